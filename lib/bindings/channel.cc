// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "link/front/converters.h"

namespace py = pybind11;
using namespace chirpim;
using namespace chirpim::bindings;

namespace {

using GuardedDownconverter = Guarded<Downconverter>;

// The samples that work(converter, out) writes, given `count` inputs.
template <typename Work>
py::object converted(GuardedDownconverter& self, int64_t count, Work work) {
    py::array_t<Complex> out(self.constants().most_outputs(count));
    Complex* samples = out.mutable_data();
    const int64_t written = self.run([&](Downconverter& down) { return work(down, samples); });
    return out[py::slice(0, py::ssize_t(written), 1)];
}

void bind_downconverter(py::module_& module) {
    using Self = GuardedDownconverter;
    py::class_<Self>(module, "Downconverter")
        .def(py::init([](double offset) { return new Self(offset, std::nullopt); }))
        .def(py::init([](double offset, double step, double pass, double stop, double decibels) {
            return new Self(offset, Resampler(step, {pass, stop, decibels}));
        }))
        .def("set_offset",
             [](Self& self, double offset) {
                 self.run([&](Downconverter& down) { down.set_offset(offset); });
             })
        .def("push",
             [](Self& self, py::handle samples) {
                 const auto in = input_rows<Complex>(samples, "samples");
                 const auto count = int64_t(in.size());
                 return converted(self, count, [&](Downconverter& down, Complex* out) {
                     return down.push(in.data, count, out);
                 });
             })
        .def("flush", [](Self& self) {
            return converted(self, 0,
                             [](Downconverter& down, Complex* out) { return down.flush(out); });
        });
}

void bind_upconverter(py::module_& module) {
    using Self = Guarded<Resampler>;
    py::class_<Self>(module, "Upconverter")
        .def(py::init([](double step, double pass, double stop, double decibels) {
            return new Self(step, LowPass{pass, stop, decibels});
        }))
        .def("convert", [](Self& self, py::handle burst, double offset, float peak,
                           py::ssize_t length) {
            const auto in = input_rows<Complex>(burst, "burst");
            py::array_t<Complex> out(length);
            Complex* samples = out.mutable_data();
            self.run([&](Resampler& resampler) {
                upconvert(in.data, int64_t(in.size()), resampler, offset, peak, samples, length);
            });
            return out;
        });
}

} // namespace

void bind_channel(py::module_& module) {
    bind_downconverter(module);
    bind_upconverter(module);
}

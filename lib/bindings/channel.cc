// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "link/front/converters.h"
#include "link/phase_modulation.h"
#include "link/transmitter.h"

#include <limits>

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

template <typename Burst>
auto bind_burst(py::module_& module, const char* name) {
    using Self = Guarded<Burst>;
    py::class_<Self> burst(module, name);
    burst
        .def("append",
             [](Self& self, py::handle samples) {
                 const auto in = input_rows<Complex>(samples, "samples");
                 if (in.size() > size_t(std::numeric_limits<int>::max()))
                     throw py::value_error("samples must come in smaller pieces");
                 self.run([&](Burst& up) { up.append(in.data, int(in.size())); });
             })
        .def("end", [](Self& self) { self.run([](Burst& up) { up.end(); }); })
        .def("read", [](Self& self, py::ssize_t most) -> py::object {
            py::array_t<Complex> out(most);
            Complex* samples = out.mutable_data();
            const auto count = self.run([&](Burst& up) { return up.read(samples, most); });
            return out[py::slice(0, py::ssize_t(count), 1)];
        });
    return burst;
}

void bind_bursts(py::module_& module) {
    bind_burst<Upconversion>(module, "Upconversion")
        .def(py::init([](const Guarded<Resampler>& upconverter, double offset, float peak) {
            return new Guarded<Upconversion>(upconverter.constants(), offset, peak);
        }));
    bind_burst<PhaseModulation>(module, "PhaseModulation")
        .def(py::init([](const Guarded<Resampler>& oversampler, int reach, double pace,
                         double offset, float peak, double ramp, int64_t length) {
            return new Guarded<PhaseModulation>(
                oversampler.constants(),
                PhaseModulation::Settings{reach, pace, offset, peak, ramp, length});
        }));
}

// A frame stays with the transmitter that began it, whose lock also guards its progress.
struct FrameParts {
    Guarded<Transmitter>& transmitter;
    Transmitter::Frame frame;
};

void bind_frame_parts(py::module_& module) {
    py::class_<FrameParts>(module, "FrameParts")
        .def(py::init([](Guarded<Transmitter>& transmitter, const std::string& payload) {
                 const Bytes bytes(payload.begin(), payload.end());
                 return new FrameParts{transmitter, transmitter.run([&](Transmitter& tx) {
                                           return tx.begin(bytes);
                                       })};
             }),
             py::keep_alive<1, 2>())
        .def("next", [](FrameParts& self, int64_t symbols) {
            std::vector<Complex> part;
            self.transmitter.run([&](Transmitter& tx) {
                part.resize(tx.part_length(self.frame, symbols));
                tx.write(self.frame, symbols, part.data());
            });
            return py::array_t<Complex>(py::ssize_t(part.size()), part.data());
        });
}

} // namespace

void bind_channel(py::module_& module) {
    bind_downconverter(module);
    bind_upconverter(module);
    bind_bursts(module);
    bind_frame_parts(module);
}

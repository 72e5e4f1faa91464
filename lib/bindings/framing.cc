// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "framing/framer.h"
#include "framing/synchronizer.h"

namespace py = pybind11;
using namespace chirpim;
using namespace chirpim::bindings;
using namespace chirpim::framing;

namespace {

// The array takes over the samples, which are too many to copy.
py::array_t<Complex> to_array(Buffer<Complex>&& values) {
    auto owned = std::make_unique<Buffer<Complex>>(std::move(values));
    const py::capsule owner(owned.get(), [](void* p) { delete static_cast<Buffer<Complex>*>(p); });
    const Buffer<Complex>& kept = *owned.release();
    return py::array_t<Complex>(py::ssize_t(kept.size()), kept.data(), owner);
}

py::list to_list(std::vector<Frame> frames) {
    py::list list;
    for (Frame& frame : frames) {
        const FrameHeader& header = frame.header;
        const Timing& timing = frame.timing;
        list.append(py::make_tuple(header.version, header.symbols, header.pilot_spacing,
                                   header.number, timing.start, timing.frequency, timing.stretch,
                                   frame.power, frame.noise, to_array(std::move(frame.samples)),
                                   to_array(std::move(frame.channel))));
    }
    return list;
}

} // namespace

void bind_framing(py::module_& module) {
    module.attr("VERSION") = kVersion;
    py::class_<Format>(module, "Format")
        .def(py::init<int, int, int, int, int>())
        .def_property_readonly("length", [](const Format& self) { return self.length(); })
        .def_property_readonly("preamble_length",
                               [](const Format& self) { return self.preamble_length(); })
        .def_property_readonly("max_frequency",
                               [](const Format& self) { return self.layout.max_frequency(); });

    py::class_<Framer>(module, "Framer")
        .def(py::init<const Format&, float>())
        .def("burst", [](const Framer& self, py::handle symbols, uint32_t number) {
            const Format& format = self.format();
            const auto in = input_rows<Complex>(symbols, "symbols", format.layout.symbol_length);
            if (in.count != size_t(format.symbols))
                throw py::value_error("a frame holds " + std::to_string(format.symbols) +
                                      " symbols, not " + std::to_string(in.count));
            py::array_t<Complex> out(format.length());
            Complex* samples = out.mutable_data();
            {
                const py::gil_scoped_release release;
                self.burst(in.data, number, samples);
            }
            return out;
        });

    using Self = Guarded<Synchronizer>;
    py::class_<Self>(module, "Synchronizer")
        .def(py::init<const Format&, double>())
        .def("push",
             [](Self& self, py::handle samples) {
                 const auto in = input_rows<Complex>(samples, "samples");
                 return to_list(self.run(
                     [&](Synchronizer& sync) { return sync.push(in.data, int64_t(in.size())); }));
             })
        .def("flush", [](Self& self) {
            return to_list(self.run([](Synchronizer& sync) { return sync.flush(); }));
        });
}

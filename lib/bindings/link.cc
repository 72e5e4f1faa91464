// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "link/receiver.h"
#include "link/transmitter.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace chirpim;
using namespace chirpim::bindings;

namespace {

using Reports = std::vector<Report>;

py::array_t<Complex> to_array(const std::vector<Complex>& values) {
    return py::array_t<Complex>(py::ssize_t(values.size()), values.data());
}

void bind_layout(py::module_& module) {
    py::class_<Layout>(module, "Layout")
        .def(py::init<const Parameters&, std::optional<double>>())
        .def_readonly("ramp_length", &Layout::ramp_length)
        .def_property_readonly("codes", [](const Layout& layout) { return layout.codes(); })
        .def_property_readonly("max_frequency",
                               [](const Layout& layout) { return layout.max_frequency(); });
}

void bind_transmitter(py::module_& module) {
    using Self = Guarded<Transmitter>;
    py::class_<Self>(module, "Transmitter")
        .def(py::init<const Layout&, int, float>())
        .def_property_readonly("power", [](const Self& self) { return self.constants().power(); })
        .def("burst_length",
             [](const Self& self, int64_t bytes) { return self.constants().burst_length(bytes); })
        .def("burst", [](Self& self, const py::bytes& payload) {
            py::array_t<Complex> out(self.constants().burst_length(int64_t(py::len(payload))));
            Complex* samples = out.mutable_data();
            const std::string bytes = payload;
            self.run([&](Transmitter& tx) { tx.burst({bytes.begin(), bytes.end()}, samples); });
            return out;
        });
}

// Plain tuples, so that no half-made object of ours can be handed back to a kernel.
py::list to_list(const Reports& reports) {
    py::list list;
    for (const Report& report : reports) {
        const Candidate& frame = report.frame;
        const Measurements& m = report.measured;
        const Header header = frame.header && frame.header->is_defined() ? *frame.header : Header();
        const py::bytes payload(reinterpret_cast<const char*>(frame.message.data()),
                                frame.verdict == Verdict::packet ? header.payload_bytes : 0);
        const py::tuple detected =
            py::make_tuple(frame.span.begin, frame.frequency, frame.power, int(frame.view),
                           frame.preamble_evidence, report.remaining_evidence, report.explained_by);
        const py::tuple read =
            py::make_tuple(frame.is_header_sure(), frame.header_evidence, report.symbols,
                           report.fading_symbols, report.corrected_symbols);
        const py::tuple measured =
            py::make_tuple(m.power, m.noise, m.interference, m.frequency, m.drift, m.clock_error);
        const py::tuple place =
            py::make_tuple(frame.setting->waveform, report.antenna, report.finished_at);
        list.append(py::make_tuple(int(frame.verdict), int(report.dismissal), detected, read,
                                   measured, header.code(), header.payload_bytes, payload, place));
    }
    return list;
}

void bind_receiver(py::module_& module) {
    using Self = Guarded<Receiver>;
    py::class_<Self>(module, "Receiver")
        .def(py::init<const std::vector<Layout>&, const std::vector<double>&, int>())
        .def("push",
             [](Self& self, const py::list& signals) {
                 std::vector<Rows<const Complex>> arrays;
                 std::vector<const Complex*> streams;
                 for (const py::handle signal : signals) {
                     arrays.push_back(input_rows<Complex>(signal, "samples"));
                     streams.push_back(arrays.back().data);
                     if (arrays.back().size() != arrays.front().size())
                         throw py::value_error("samples must be as many in every stream");
                 }
                 if (streams.size() != self.constants().streams())
                     throw py::value_error("samples must be given for every stream");
                 const int64_t count = int64_t(arrays.front().size());
                 return to_list(self.run([&](Receiver& rx) { return rx.push(streams, count); }));
             })
        .def("flush",
             [](Self& self) { return to_list(self.run([](Receiver& rx) { return rx.flush(); })); })
        .def("busy_until",
             [](Self& self) { return self.run([](Receiver& rx) { return rx.busy_until(); }); })
        .def("frames",
             [](Self& self) {
                 py::list list;
                 for (const Candidate& frame : self.run([](Receiver& rx) { return rx.frames(); }))
                     list.append(py::make_tuple(frame.span.begin, frame.span.end, frame.power));
                 return list;
             })
        .def("snapshot", [](Self& self) {
            const Snapshot view = self.run([](Receiver& rx) { return rx.snapshot(); });
            return py::make_tuple(view.symbols, to_array(view.matched), view.matched_scale,
                                  to_array(view.channel));
        });
}

} // namespace

void bind_link(py::module_& module) {
    module.attr("MAX_PAYLOAD") = kMaxPayload;
    bind_layout(module);
    bind_transmitter(module);
    bind_receiver(module);
}

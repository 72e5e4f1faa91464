// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "waveform/demodulator.h"
#include "waveform/modulator.h"

#include <cmath>
#include <cstring>
#include <type_traits>

namespace py = pybind11;
using namespace py::literals;

namespace chirpim::bindings {
namespace {

// A kernel together with the sizes of the rows that it reads and writes.
template <typename Kernel>
struct Bound : Guarded<Kernel> {
    explicit Bound(const Parameters& p)
        : Guarded<Kernel>(p), bits(this->constants().bits()), vector(p.subcarriers),
          body(p.fft_size), symbol(p.symbol_length()) {}

    const std::size_t bits, vector, body, symbol;
};

template <typename In, typename Out>
struct Batch {
    Batch(py::handle source, const char* name, std::size_t in_width, py::handle target,
          std::size_t out_width)
        : in(input_rows<In>(source, name, in_width)),
          out(output_rows<Out>(target, "out", in.count, out_width)) {
        require_disjoint(in, out);
        if constexpr (std::is_same_v<In, uint8_t>)
            require_bits(in);
    }

    template <typename Kernel, typename Step>
    void run(Bound<Kernel>& bound, Step step) const {
        bound.run([&](Kernel& kernel) {
            for (std::size_t row = 0; row < in.count; ++row)
                (kernel.*step)(in[row], out[row]);
        });
    }

    Rows<const In> in;
    Rows<Out> out;
};

// The settings come with each batch, so no other thread can change them half way through one.
template <typename Out, typename Step>
void receive(Bound<Demodulator>& bound, const Batch<Complex, Out>& batch, py::handle channel,
             double noise_var, Detector detector, Step step) {
    if (!std::isfinite(noise_var) || noise_var < 0)
        throw py::value_error("noise_var must be finite and at least 0");
    Rows<const Complex> responses{nullptr, 1, 0};
    if (!channel.is_none())
        responses = input_rows<Complex>(channel, "channel", bound.vector);
    if (responses.count != 1 && responses.count != batch.in.count)
        throw py::value_error("channel must have one row, or one for each of the " +
                              std::to_string(batch.in.count) + " symbols, not " +
                              std::to_string(responses.count));
    require_disjoint(responses, batch.out);
    bound.run([&](Demodulator& kernel) {
        for (std::size_t row = 0; row < batch.in.count; ++row) {
            if (row == 0 ||
                (row < responses.count && std::memcmp(responses[row], responses[row - 1],
                                                      bound.vector * sizeof(Complex)) != 0))
                kernel.configure(responses[row], noise_var, detector);
            const Complex* next = row + 1 < batch.in.count ? batch.in[row + 1] : nullptr;
            (kernel.*step)(batch.in[row], batch.out[row], next);
        }
    });
}

Parameters make_parameters(int subcarriers, int active, int psk_order, int fft_size, int cp_length,
                           py::handle fdss) {
    const auto values = input_rows<Complex>(fdss, "fdss");
    std::vector<Complex> coefficients(values.data, values.data + values.size());
    return Parameters{subcarriers, active, psk_order, fft_size, cp_length, std::move(coefficients)}
        .validate();
}

void bind_parameters(py::module_& module) {
    module.attr("MAX_SUBCARRIERS") = kMaxSubcarriers;
    module.attr("MAX_FFT_SIZE") = kMaxFftSize;
    module.attr("MAX_ACTIVE") = kMaxActive;
    module.attr("MAX_PSK_ORDER") = kMaxPskOrder;
    module.attr("MAX_INDEX_BITS") = kMaxIndexBits;
    py::class_<Parameters>(module, "Parameters")
        .def(py::init(&make_parameters), "subcarriers"_a, "active"_a, "psk_order"_a, "fft_size"_a,
             "cp_length"_a, "fdss"_a);
}

void bind_transmit(py::module_& module) {
    using Mapper = Bound<IndexMapper>;
    py::class_<Mapper>(module, "IndexMapper")
        .def(py::init<const Parameters&>())
        .def("map",
             [](Mapper& self, py::handle bits, py::handle out) {
                 Batch<uint8_t, Complex>(bits, "bits", self.bits, out, self.vector)
                     .run(self, &IndexMapper::map);
             })
        .def("detect", [](Mapper& self, py::handle vectors, py::handle out) {
            Batch<Complex, uint8_t>(vectors, "vectors", self.vector, out, self.bits)
                .run(self, &IndexMapper::detect);
        });

    using Sender = Bound<Modulator>;
    py::class_<Sender>(module, "Modulator")
        .def(py::init<const Parameters&>())
        .def("modulate",
             [](Sender& self, py::handle bits, py::handle out) {
                 Batch<uint8_t, Complex>(bits, "bits", self.bits, out, self.symbol)
                     .run(self, &Modulator::modulate);
             })
        .def("spread", [](Sender& self, py::handle vectors, py::handle out) {
            Batch<Complex, Complex>(vectors, "vectors", self.vector, out, self.body)
                .run(self, &Modulator::spread);
        });
}

void bind_receive(py::module_& module) {
    using Self = Bound<Demodulator>;
    py::class_<Self>(module, "Demodulator")
        .def(py::init<const Parameters&>())
        .def("demodulate",
             [](Self& self, py::handle samples, py::handle channel, double noise_var, bool ml,
                py::handle out) {
                 const Batch<Complex, uint8_t> batch(samples, "samples", self.symbol, out,
                                                     self.bits);
                 receive(self, batch, channel, noise_var, ml ? Detector::ml : Detector::mmse,
                         &Demodulator::demodulate);
             })
        .def("soft_demodulate",
             [](Self& self, py::handle samples, py::handle channel, double noise_var,
                py::handle out) {
                 const Batch<Complex, float> batch(samples, "samples", self.symbol, out, self.bits);
                 receive(self, batch, channel, noise_var, Detector::ml,
                         &Demodulator::soft_demodulate);
             })
        .def("equalize", [](Self& self, py::handle samples, py::handle channel, double noise_var,
                            py::handle out) {
            const Batch<Complex, Complex> batch(samples, "samples", self.body, out, self.vector);
            receive(self, batch, channel, noise_var, Detector::mmse, &Demodulator::equalize);
        });
}

} // namespace
} // namespace chirpim::bindings

void bind_waveform(py::module_& module) {
    chirpim::bindings::bind_parameters(module);
    chirpim::bindings::bind_transmit(module);
    chirpim::bindings::bind_receive(module);
}

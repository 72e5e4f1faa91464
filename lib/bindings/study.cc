// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings/arrays.h"
#include "study/multipath.h"
#include "study/reed_muller.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace py = pybind11;
using namespace chirpim;
using namespace chirpim::bindings;
using study::ReedMullerDecoder;

namespace {

using Decoder = Guarded<ReedMullerDecoder>;

int within(const char* name, long long value, int high) {
    if (value < 1 || value > high)
        throw py::value_error(std::string(name) + " must be from 1 to " + std::to_string(high) +
                              ", not " + std::to_string(value));
    return static_cast<int>(value);
}

std::unique_ptr<Decoder> make_decoder(int order, py::handle seeds, py::handle weights) {
    within("order", order, ReedMullerDecoder::kMaxOrder);
    const auto pair = input_rows<Complex>(seeds, "seeds");
    if (pair.count % 2)
        throw py::value_error("seeds must hold two sequences of one length");
    const auto cosets = input_rows<float>(weights, "weights", std::size_t{2} << order);
    if (!std::all_of(cosets.data, cosets.data + cosets.size(),
                     [](float w) { return w == 0 || w == 1 || w == -1; }))
        throw py::value_error("weights must be 0, 1 or -1");
    return std::make_unique<Decoder>(
        order, within("the seeds' length", pair.count / 2, ReedMullerDecoder::kMaxSeedLength),
        within("the number of cosets", cosets.count, ReedMullerDecoder::kMaxCosets), pair.data,
        cosets.data);
}

void decode(Decoder& decoder, py::handle matched, py::handle out) {
    const auto in = input_rows<Complex>(matched, "matched", decoder.constants().length());
    const auto words =
        output_rows<std::int32_t>(out, "out", in.count, decoder.constants().word_size());
    require_disjoint(in, words);
    decoder.run([&](ReedMullerDecoder& kernel) {
        for (std::size_t n = 0; n < in.count; ++n)
            kernel.decode(in[n], words[n]);
    });
}

void propagate(py::handle burst, double step, py::handle delays, py::handle gains,
               py::handle shifts, py::handle out) {
    constexpr double kMaxDelay = 1 << 25;
    const auto in = input_rows<Complex>(burst, "burst");
    const auto lags = input_rows<double>(delays, "delays");
    const auto amounts = input_rows<std::complex<double>>(gains, "gains");
    const auto turns = input_rows<double>(shifts, "shifts");
    const auto result = output_rows<Complex>(out, "out", input_rows<Complex>(out, "out").count);
    require_disjoint(in, result);
    if (!lags.count || amounts.count % lags.count || amounts.count != turns.count)
        throw py::value_error("each path needs a delay, and as many gains as shifts");
    if (!(step >= 0.5 && step <= 2))
        throw py::value_error("step must be from 0.5 to 2");
    std::vector<study::Path> paths(lags.count);
    for (std::size_t p = 0, r = 0; p < lags.count; ++p) {
        paths[p].delay = lags.data[p];
        if (!(std::abs(paths[p].delay) <= kMaxDelay))
            throw py::value_error("a path's delay is not finite, or too long");
        for (; r < (p + 1) * (amounts.count / lags.count); ++r) {
            if (!std::isfinite(turns.data[r]))
                throw py::value_error("a path's Doppler shift is not finite");
            paths[p].rays.push_back({amounts.data[r], std::remainder(turns.data[r], 1.0)});
        }
    }
    const py::gil_scoped_release release;
    study::propagate(paths, step, in.data, in.count, result.data, result.count);
}

} // namespace

void bind_study(py::module_& module) {
    module.attr("MAX_ORDER") = ReedMullerDecoder::kMaxOrder;
    module.def("propagate", &propagate);
    py::class_<Decoder>(module, "ReedMullerDecoder")
        .def(py::init(&make_decoder))
        .def("decode", &decode);
}

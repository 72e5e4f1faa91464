// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/pybind11.h>

void bind_waveform(pybind11::module_& module);
void bind_link(pybind11::module_& module);
void bind_study(pybind11::module_& module);

PYBIND11_MODULE(_kernels, module) {
    module.doc() = "The C++ kernels of chirpim. Private: use the package's own API.";
    pybind11::module_ waveform = module.def_submodule("waveform");
    pybind11::module_ link = module.def_submodule("link");
    pybind11::module_ study = module.def_submodule("study");
    bind_waveform(waveform);
    bind_link(link);
    bind_study(study);
}

// SPDX-License-Identifier: GPL-3.0-or-later
#include <pybind11/pybind11.h>

#include <string>

void bind_waveform(pybind11::module_& module);
void bind_link(pybind11::module_& module);
void bind_stages(pybind11::module_& module);
void bind_channel(pybind11::module_& module);
void bind_framing(pybind11::module_& module);
void bind_study(pybind11::module_& module);

namespace {

// Before 2.12, pybind11 misreads NumPy 2's dtypes, and silently makes arrays with zero strides.
void require_compatible_numpy() {
    if (PYBIND11_VERSION_HEX >= 0x020C0000)
        return;
    const std::string version =
        pybind11::str(pybind11::module_::import("numpy").attr("__version__"));
    if (version.rfind("1.", 0) != 0)
        throw pybind11::import_error(
            "chirpim was built with a pybind11 that cannot work with NumPy " + version +
            "; rebuild it with pybind11 2.12 or later, as pip does, "
            "or use NumPy 1");
}

// Left to itself, pybind11 aborts the process when an object is pickled with protocol 0 or 1.
void refuse_pickling(pybind11::handle type) {
    type.attr("__reduce__") = pybind11::cpp_function(
        [](pybind11::handle) {
            throw pybind11::type_error("this object cannot be pickled or copied; "
                                       "make another from its Waveform, which can");
        },
        pybind11::is_method(type));
}

// pybind11 lets methods run on an object that was never constructed. Python refuses the inherited
// __new__ to a type with an allocator of its own, which leaves calling the class as the only way.
void refuse_bare_instances(PyTypeObject* type) {
    type->tp_flags &= ~Py_TPFLAGS_BASETYPE;
    type->tp_new = [](PyTypeObject* self, PyObject* args, PyObject* kwargs) {
        return self->tp_base->tp_new(self, args, kwargs);
    };
}

} // namespace

PYBIND11_MODULE(_kernels, module) {
    require_compatible_numpy();
    module.doc() = "The C++ kernels of chirpim. Private: use the package's own API.";
    pybind11::module_ waveform = module.def_submodule("waveform");
    pybind11::module_ link = module.def_submodule("link");
    pybind11::module_ channel = module.def_submodule("channel");
    pybind11::module_ framing = module.def_submodule("framing");
    pybind11::module_ study = module.def_submodule("study");
    bind_waveform(waveform);
    bind_link(link);
    pybind11::module_ stages = module.def_submodule("stages");
    bind_stages(stages);
    bind_channel(channel);
    bind_framing(framing);
    bind_study(study);
    for (const auto& submodule : {waveform, link, channel, framing, study})
        for (const auto item : pybind11::dict(submodule.attr("__dict__")))
            if (PyType_Check(item.second.ptr())) {
                refuse_pickling(item.second);
                refuse_bare_instances(reinterpret_cast<PyTypeObject*>(item.second.ptr()));
            }
}

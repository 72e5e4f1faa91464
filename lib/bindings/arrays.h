// SPDX-License-Identifier: GPL-3.0-or-later
// Checked views of NumPy arrays, and the lock that lets kernels run without the GIL.
//
// Nothing here converts: an array that is not exactly what a kernel reads is refused, so a result
// can never be written to a temporary copy.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <mutex>
#include <string>
#include <utility>

namespace chirpim::bindings {

// `count` rows of `width` values. The array must outlive it, as a call's arguments do.
template <typename T>
struct Rows {
    T* data;
    std::size_t count;
    std::size_t width;

    std::size_t size() const { return count * width; }
    T* operator[](std::size_t row) const { return data + row * width; }
};

inline std::string shape_of(const pybind11::array& array) {
    return pybind11::str(array.attr("shape"));
}

// Views an aligned, C-contiguous array of T, of shape (rows * width,) or (rows, width).
template <typename T>
Rows<const T> input_rows(pybind11::handle object, const char* name, std::size_t width = 1) {
    namespace py = pybind11;
    const auto subject = [name] { return std::string(name) + " must "; };
    if (!py::isinstance<py::array_t<T>>(object)) {
        const py::object found = py::isinstance<py::array>(object)
                                     ? object.attr("dtype")
                                     : py::type::of(object).attr("__name__");
        throw py::type_error(subject() + "be a NumPy array of " +
                             std::string(py::str(py::dtype::of<T>())) + ", not " +
                             std::string(py::str(found)));
    }
    const auto array = py::reinterpret_borrow<py::array>(object);
    const auto size = static_cast<std::size_t>(array.size());
    const bool flat = array.ndim() == 1 && size % width == 0;
    const bool stacked = array.ndim() == 2 && static_cast<std::size_t>(array.shape(1)) == width;
    if (!flat && !stacked) {
        const std::string n = std::to_string(width);
        throw py::value_error(subject() +
                              (width == 1 ? "be one-dimensional"
                                          : "hold whole symbols of " + n + " values, flat or as " +
                                                "(symbols, " + n + ")") +
                              ", not shape " + shape_of(array));
    }
    const bool aligned = reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) == 0;
    if (!(array.flags() & py::array::c_style) || (size && !aligned))
        throw py::value_error(subject() + "be contiguous and aligned");
    return {static_cast<const T*>(array.data()), size / width, width};
}

// The same for an array that a kernel fills, which must have exactly `count` rows.
template <typename T>
Rows<T> output_rows(pybind11::handle object, const char* name, std::size_t count,
                    std::size_t width = 1) {
    const Rows<const T> rows = input_rows<T>(object, name, width);
    if (!pybind11::reinterpret_borrow<pybind11::array>(object).writeable())
        throw pybind11::value_error(std::string(name) + " must be writeable");
    if (rows.count != count)
        throw pybind11::value_error(std::string(name) + " must hold " +
                                    std::to_string(count * width) + " values, not " +
                                    std::to_string(rows.size()));
    return {const_cast<T*>(rows.data), count, width};
}

template <typename In, typename Out>
void require_disjoint(const Rows<In>& in, const Rows<Out>& out) {
    const auto address = [](const void* p) { return reinterpret_cast<std::uintptr_t>(p); };
    if (in.size() && out.size() && address(in.data) < address(out.data + out.size()) &&
        address(out.data) < address(in.data + in.size()))
        throw pybind11::value_error("out must not overlap an input");
}

inline void require_bits(const Rows<const uint8_t>& bits) {
    uint8_t seen = 0;
    for (std::size_t n = 0; n < bits.size(); ++n)
        seen |= bits.data[n];
    if (seen > 1)
        throw pybind11::value_error(
            "bits must be 0 or 1, one an element; numpy.unpackbits makes them from bytes");
}

// A kernel with scratch memory of its own, which threads must take turns to use.
template <typename Kernel>
class Guarded {
public:
    template <typename... Args>
    explicit Guarded(Args&&... args) : kernel_(std::forward<Args>(args)...) {}

    // Calls work(kernel) without the GIL, so `work` must not touch Python objects.
    template <typename Work>
    auto run(Work&& work) {
        const pybind11::gil_scoped_release release; // first, so that waiting blocks nobody else
        const std::lock_guard<std::mutex> lock(mutex_);
        return work(kernel_);
    }

    // Only for what never changes after construction.
    const Kernel& constants() const { return kernel_; }

private:
    Kernel kernel_;
    std::mutex mutex_;
};

} // namespace chirpim::bindings

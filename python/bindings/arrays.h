// NumPy's arrays as plain buffers. NumPy's own interface would tie us to one version of it.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

//! The values of an array in C order, which must have this shape.
template <typename T>
T* values(const pybind11::buffer_info& array, const std::vector<pybind11::ssize_t>& shape)
{
    // NumPy calls a 64-bit integer a long where pybind11 says long long.
    const std::string format = array.format == "l" && array.itemsize == 8 ? "q" : array.format;
    bool fits = format == pybind11::format_descriptor<T>::format() && array.shape == shape;
    for (pybind11::ssize_t axis = array.ndim, stride = sizeof(T); fits && axis--;) {
        fits = shape[axis] < 2 || !array.size || array.strides[axis] == stride;
        stride *= shape[axis];
    }
    if (!fits)
        throw std::invalid_argument("an array has the wrong type or size");
    return static_cast<T*>(array.ptr);
}

// What the repair of samples needs of the core.
#include "arrays.h"
#include "core/held_interval.h"
#include "core/vector_loops.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
//! Valid for as long as the owner lives.
py::memoryview bytes_of(const void* first, size_t size)
{
    return py::memoryview::from_memory(const_cast<void*>(first), size);
}

py::memoryview bytes_of(const row_table& table)
{
    return bytes_of(table[0], sizeof(sample) * table.rows() * table.stride());
}

py::tuple views(const held_interval& held)
{
    return py::make_tuple(bytes_of(held.windows), bytes_of(held.sums),
                          bytes_of(held.probed.data(), sizeof(sample) * held.probed.size()),
                          bytes_of(held.peaks.data(), sizeof(float) * held.peaks.size()),
                          bytes_of(held.energies.data(), sizeof(float) * held.energies.size()));
}

//! out[i, j] is row i times the conjugate of vector j.
void inner_products(const py::buffer& rows, const py::buffer& vectors, const py::buffer& products)
{
    const auto a = rows.request(), b = vectors.request(), c = products.request(true);
    const auto count = a.shape.at(0), length = a.shape.at(1), width = b.shape.at(0);
    const sample *in = values<sample>(a, {count, length}),
                 *with = values<sample>(b, {width, length});
    sample* out = values<sample>(c, {count, width});
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < count; i++)
        correlate(out + i * width, with, width, in + i * length, length);
}
} // namespace

void bind_repair(py::module& module)
{
    py::class_<held_interval, std::shared_ptr<held_interval>>(module, "held_interval")
        .def(py::init<symbol_format, int, int, std::vector<std::vector<sample>>>())
        .def("views", &views);
    module.def("inner_products", &inner_products);
}

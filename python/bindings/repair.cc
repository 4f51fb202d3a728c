// What the repair of samples needs of the core.
#include "arrays.h"
#include "core/fft_plan.h"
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

//! rows[i] += the sum over j of weights[i, j] times vector j.
void add_products(const py::buffer& rows, const py::buffer& weights, const py::buffer& vectors)
{
    const auto a = rows.request(true), w = weights.request(), b = vectors.request();
    const auto count = a.shape.at(0), length = a.shape.at(1), terms = b.shape.at(0);
    const sample *factors = values<sample>(w, {count, terms}),
                 *in = values<sample>(b, {terms, length});
    sample* out = values<sample>(a, {count, length});
    const int whole = length / row_table::block * row_table::block;
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < count; i++, out += length) {
        for (py::ssize_t j = 0; j < terms; j++) {
            const sample factor = *factors++;
            if (factor == sample())
                continue;
            add_scaled(out, factor, in + j * length, whole);
            for (int k = whole; k < length; k++)
                out[k] += factor * in[j * length + k];
        }
    }
}

//! Both transforms of rows of one length. The arrays may have any alignment, and may be the same.
class row_transforms
{
public:
    explicit row_transforms(int size)
        : d_size(size), d_forward(size, 1, FFTW_FORWARD), d_inverse(size, 1, FFTW_BACKWARD)
    {
    }

    //! Row i of the spectrum is multiplied by turns[i % their number], after or before.
    void
    operator()(const py::buffer& from, const py::buffer& to, const py::buffer& turns, bool back)
    {
        const auto a = from.request(), b = to.request(true), t = turns.request();
        const auto count = a.shape.at(0), phases = t.shape.at(0);
        const sample *in = values<sample>(a, {count, d_size}),
                     *factors = values<sample>(t, {std::max<py::ssize_t>(phases, 1), d_size});
        sample* out = values<sample>(b, {count, d_size});
        py::gil_scoped_release unlocked;
        samples before(d_size), after(d_size);
        for (py::ssize_t i = 0; i < count; i++, in += d_size, out += d_size) {
            const sample* turn = factors + i % phases * d_size;
            if (back) {
                product(before.data(), in, turn, d_size);
                d_inverse(before, after);
                std::copy(after.begin(), after.end(), out);
            } else {
                std::copy_n(in, d_size, before.begin());
                d_forward(before, after);
                product(out, after.data(), turn, d_size);
            }
        }
    }

private:
    const int d_size;
    const fft_plan d_forward, d_inverse;
};

//! The energy of each row's second difference, with a weight for each float.
void second_differences(const py::buffer& rows, const py::buffer& weights, const py::buffer& result)
{
    const auto a = rows.request(), w = weights.request(), e = result.request(true);
    const auto count = a.shape.at(0), length = a.shape.at(1);
    const sample* in = values<sample>(a, {count, length});
    const float* mask = values<float>(w, {2 * length});
    float* out = values<float>(e, {count - 2});
    py::gil_scoped_release unlocked;
    row_table change(1, length);
    for (py::ssize_t i = 0; i + 2 < count; i++) {
        change.clear();
        for (int k = 0; k < 3; k++)
            add_weighted(change[0], in + (i + k) * length, mask, k == 1 ? -2 : 1, length);
        out[i] = dot(change[0], change[0], change.stride()).real();
    }
}
} // namespace

void bind_repair(py::module& module)
{
    py::class_<held_interval, std::shared_ptr<held_interval>>(module, "held_interval")
        .def(py::init<symbol_format, std::vector<int>, std::vector<std::vector<sample>>>())
        .def("views", &views);
    py::class_<row_transforms>(module, "row_transforms")
        .def(py::init<int>())
        .def("__call__", &row_transforms::operator());
    module.def("inner_products", &inner_products);
    module.def("add_products", &add_products);
    module.def("second_differences", &second_differences);
}

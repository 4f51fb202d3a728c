// The part of gr_ofdm_mbs._core that passes over an interval's windows, one row for each symbol.
#include "arrays.h"
#include "core/fft_plan.h"
#include "core/vector_loops.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
//! A matrix whose rows may lie any distance apart.
class rows
{
public:
    explicit rows(const py::buffer& array, bool written = false)
        : d_array(array.request(written)), count(d_array.shape.at(0)), length(d_array.shape.at(1))
    {
        if (d_array.ndim != 2 || d_array.format != py::format_descriptor<sample>::format() ||
            (length > 1 && count && d_array.strides[1] != sizeof(sample)))
            throw std::invalid_argument("an array has the wrong type or order");
    }
    sample* operator[](py::ssize_t row) const
    {
        return reinterpret_cast<sample*>(static_cast<char*>(d_array.ptr) +
                                         row * d_array.strides[0]);
    }

private:
    const py::buffer_info d_array;

public:
    const py::ssize_t count, length;
};

//! out[i, j] is row i times the conjugate of vector j.
void inner_products(const py::buffer& matrix, const py::buffer& vectors, const py::buffer& products)
{
    const rows in(matrix);
    const auto b = vectors.request(), c = products.request(true);
    const auto width = b.shape.at(0);
    const sample* with = values<sample>(b, {width, in.length});
    sample* out = values<sample>(c, {in.count, width});
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < in.count; i++)
        correlate(out + i * width, with, width, in[i], in.length);
}

//! Row i += the sum over j of weights[i, j] times vector j.
void add_products(const py::buffer& matrix, const py::buffer& weights, const py::buffer& vectors)
{
    const rows out(matrix, true), in(vectors);
    const auto w = weights.request();
    const sample* factors = values<sample>(w, {out.count, in.count});
    if (in.length != out.length)
        throw std::invalid_argument("the rows differ in length");
    const int whole = in.length / row_table::block * row_table::block;
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < out.count; i++) {
        for (py::ssize_t j = 0; j < in.count; j++) {
            const sample factor = *factors++;
            if (factor == sample())
                continue;
            add_scaled(out[i], factor, in[j], whole);
            for (int k = whole; k < in.length; k++)
                out[i][k] += factor * in[j][k];
        }
    }
}

//! out[0] takes each row's largest real or imaginary part, and out[1] its energy.
void levels(const py::buffer& matrix, const py::buffer& result)
{
    const rows in(matrix);
    const auto e = result.request(true);
    float* out = values<float>(e, {2, in.count});
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < in.count; i++)
        std::tie(out[i], out[in.count + i]) = peak_and_energy(in[i], in.length);
}

//! y becomes y (a[0] b[0] + a[1] b[1]) + conj(y) a[2] b[2], for a row's a and a column's b.
void modulate_rows(const py::buffer& matrix, const py::buffer& by_row, const py::buffer& by_column)
{
    const rows out(matrix, true);
    const auto a = by_row.request(), b = by_column.request();
    const sample *slow = values<sample>(a, {out.count, 3}),
                 *fast = values<sample>(b, {3, out.length});
    py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < out.count; i++)
        modulate(out[i], slow + 3 * i, fast, out.length);
}

//! Reads some bins of each row's transform into `table`, or with `add` adds those of `table`.
void carriers(const py::buffer& matrix, std::vector<int> bins, const py::buffer& table, bool add)
{
    const rows windows(matrix, add);
    const auto t = table.request(!add);
    sample* next = values<sample>(t, {windows.count, py::ssize_t(bins.size())});
    py::gil_scoped_release unlocked;
    for (int& bin : bins)
        bin = wrapped(bin, windows.length);
    const fft_plan transform(windows.length, 1, add ? FFTW_BACKWARD : FFTW_FORWARD);
    samples in(windows.length), out(windows.length);
    for (py::ssize_t i = 0; i < windows.count; i++) {
        if (add) {
            for (const int bin : bins)
                in[bin] = *next++ / float(windows.length);
            transform(in, out);
            std::transform(out.begin(), out.end(), windows[i], windows[i], std::plus());
        } else {
            std::copy_n(windows[i], windows.length, in.begin());
            transform(in, out);
            for (const int bin : bins)
                *next++ = out[bin];
        }
    }
}
} // namespace

void bind_repair(py::module& module)
{
    module.def("inner_products", &inner_products);
    module.def("add_products", &add_products);
    module.def("levels", &levels);
    module.def("modulate", &modulate_rows);
    module.def("carriers", &carriers);
}

// The part of gr_ofdm_mbs._core that passes over an interval's windows, one row for each symbol.
#include "arrays.h"
#include "core/slow_time.h"
#include "core/vector_loops.h"

#include <pybind11/stl.h>
#include <utility>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
constexpr int few_rows = 16; // for more, it pays to align a copy of what they all meet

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
    //! The same, while the next is fetched. An interval is too large for a core's own cache.
    sample* in_turn(py::ssize_t row) const
    {
        for (py::ssize_t i = 0; i < length && row + 1 < count; i += 8)
            __builtin_prefetch((*this)[row + 1] + i);
        return (*this)[row];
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
    const samples aligned(with, with + width * in.length * (in.count > few_rows));
    for (py::ssize_t i = 0; i < in.count; i++)
        correlate(out + i * width, aligned.empty() ? with : aligned.data(), width, in.in_turn(i),
                  in.length);
}

//! Row i += the sum over j of weights[i, j] times vector j.
void add_products(const py::buffer& matrix, const py::buffer& weights, const py::buffer& vectors)
{
    const rows out(matrix, true), in(vectors);
    const auto w = weights.request();
    const sample* factors = values<sample>(w, {out.count, in.count});
    if (in.length != out.length)
        throw std::invalid_argument("the rows differ in length");
    const int whole = in.length / row_table::block * row_table::block, terms = in.count;
    py::gil_scoped_release unlocked;
    const bool together = out.count > few_rows;
    samples aligned;
    for (int j = 0; j < terms * together; j++)
        aligned.insert(aligned.end(), in[j], in[j] + whole);
    for (py::ssize_t i = 0; i < out.count; i++, factors += terms) {
        if (std::count(factors, factors + terms, sample()) == terms)
            continue;
        if (together)
            add_mixed(out.in_turn(i), factors, aligned.data(), terms, whole);
        for (int j = 0; j < terms; j++) {
            if (!together && factors[j] != sample())
                add_scaled(out[i], factors[j], in[j], whole);
            for (int k = whole; k < in.length; k++)
                out[i][k] += factors[j] * in[j][k];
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
    const samples aligned(fast, fast + 3 * out.length);
    for (py::ssize_t i = 0; i < out.count; i++)
        modulate(out.in_turn(i), slow + 3 * i, aligned.data(), out.length);
}

//! Adds to each value a share of the sum of those before it, which turns by `step` at each.
void integrate(const py::buffer& matrix, sample share, sample step)
{
    const rows out(matrix, true);
    py::gil_scoped_release unlocked;
    constexpr py::ssize_t together = 8; // rows, whose sums do not wait for one another
    for (py::ssize_t first = 0; first < out.count; first += together) {
        sample sums[together] = {};
        for (py::ssize_t k = 0; k < out.length; k++)
            for (py::ssize_t i = 0; i < std::min(together, out.count - first); i++) {
                sample& value = out[first + i][k];
                const sample before = std::exchange(sums[i], step * (sums[i] + value));
                value += share * (before + 0.5f * value);
            }
    }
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

template <typename T> T* table(const py::buffer& array, std::vector<py::ssize_t> shape)
{
    return values<T>(array.request(), shape);
}

void bind_slow_time(py::module& module)
{
    using array = const py::buffer&;
    py::class_<slow_time>(module, "slow_time")
        .def(py::init<std::vector<float>, int>())
        .def("noise",
             [](const slow_time& self, array in) {
                 const int count = py::len(in);
                 return self.noise(table<sample>(in, {count, self.size()}), count);
             })
        .def("spectra",
             [](const slow_time& self, array in, array weights, array moving, array still) {
                 const int count = py::len(in), size = self.size(), period = self.period();
                 sample *from = table<sample>(in, {count, size}),
                        *to = table<sample>(moving, {count, size}),
                        *means = table<sample>(still, {count, period});
                 const float* by = table<float>(weights, {size});
                 for (int row = 0; row < count; row++)
                     self.spectrum(to + row * size, means + row * period, from + row * size, by);
             })
        .def("jumped",
             [](const slow_time& self, array in, float noise) {
                 const int count = py::len(in);
                 return self.jumped(table<sample>(in, {count, self.size()}), count, noise);
             })
        .def("gain", [](slow_time& self, array out, array in, array weights, float noise,
                        std::array<sample, 2> skew, bool known) {
            const auto found =
                self.gain(table<sample>(out, {2, self.size()}), table<sample>(in, {3, self.size()}),
                          table<float>(weights, {self.size()}), noise, skew, known);
            return std::tuple(found.proved, found.blurred, found.nepers, found.radians,
                              found.slope);
        });
}
} // namespace

void bind_repair(py::module& module)
{
    bind_slow_time(module);
    module.def("inner_products", &inner_products);
    module.def("add_products", &add_products);
    module.def("levels", &levels);
    module.def("modulate", &modulate_rows);
    module.def("integrate", &integrate);
    module.def("carriers", &carriers);
}

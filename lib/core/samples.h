// The arrays of the core, which is all that needs no GNU Radio.
#pragma once

#include <algorithm>
#include <complex>
#include <new>
#include <vector>

namespace gr::ofdm_mbs
{

using sample = std::complex<float>;

constexpr double pi = 3.141592653589793;

//! Aligns to a cache line, which is enough for FFTW and for any vector unit.
template <typename T> struct line_allocator {
    using value_type = T;
    static constexpr std::align_val_t line{64};

    line_allocator() = default;
    template <typename U> line_allocator(const line_allocator<U>&) {}
    T* allocate(size_t count) { return static_cast<T*>(::operator new(count * sizeof(T), line)); }
    void deallocate(T* memory, size_t) { ::operator delete(memory, line); }
    bool operator==(const line_allocator&) const { return true; }
    bool operator!=(const line_allocator&) const { return false; }
};

using samples = std::vector<sample, line_allocator<sample>>;
using reals = std::vector<float, line_allocator<float>>;

//! The remainder from 0 to `period` - 1, also of a negative number.
inline int wrapped(int64_t value, int period)
{
    return (value % period + period) % period;
}

//! Complex rows that vector loops can run over: each is filled up with zeros to its stride.
class row_table
{
public:
    static constexpr int block = 16;

    row_table(int rows = 0, int columns = 0)
        : d_rows(rows), d_stride(stride_for(columns)), d_values(size_t(rows) * d_stride)
    {
    }

    sample* operator[](int row) { return d_values.data() + size_t(row) * d_stride; }
    const sample* operator[](int row) const { return d_values.data() + size_t(row) * d_stride; }
    int rows() const { return d_rows; }
    int stride() const { return d_stride; }
    void clear() { std::fill(d_values.begin(), d_values.end(), sample()); }

    //! Whole blocks. With a multiple of a page, all rows would compete for the same cache lines.
    static int stride_for(int columns)
    {
        const int stride = (columns + block - 1) / block * block;
        return stride % 512 ? stride : stride + block;
    }

private:
    int d_rows, d_stride;
    samples d_values;
};

} // namespace gr::ofdm_mbs

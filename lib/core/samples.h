// The arrays of the core, which is all that needs no GNU Radio.
#pragma once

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

} // namespace gr::ofdm_mbs

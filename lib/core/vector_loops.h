// The inner loops for which VOLK has no kernel, or a slower one. Counts are of complex values.
#pragma once

#include "samples.h"

#include <array>
#include <cstdint>

namespace gr::ofdm_mbs
{

/*!
 * out = own + before * (previous - own) + after * (next - own), with a weight for each float.
 * Returns whether all of it is finite.
 */
bool blend_symbols(sample* out,
                   const sample* previous,
                   const sample* own,
                   const sample* next,
                   const float* before,
                   const float* after,
                   int count);

/*!
 * Appends four factors in the form that the products below read without shuffling: each real part
 * twice, then each imaginary part and its negative.
 */
void append_factors(reals& factors, const sample* four);

//! out[i] = in[i] * factor i. The count is rounded up to a multiple of 4.
void multiply(sample* out, const sample* in, const float* factors, int count);

/*!
 * out[i] = the sum over r < rows of in[r * stride + i] times a factor. The factors are those of
 * the first four i for every row, then of the next four. Up to 3 more inputs are read.
 */
void sum_rows(sample* out, const sample* in, const float* factors, int rows, int stride, int count);

/*!
 * Row i of `out` = row i of `base` + the sum over j of weights[i * terms + j] times row j of `in`.
 * All are rows of a row_table with this stride. `base` may be `out`, or null for zeros.
 */
void mix_rows(sample* out,
              const sample* base,
              const float* weights,
              const sample* in,
              int rows,
              int terms,
              int stride);

//! The sum of conj(a[i]) b[i]. The count is a multiple of row_table::block.
std::complex<double> dot(const sample* a, const sample* b, int count);

//! out[j] = the sum of conj(vector j) times `in`. The `width` vectors follow one another.
void correlate(sample* out, const sample* vectors, int width, const sample* in, int count);

//! The largest size of a real or an imaginary part, and the energy. A NaN spoils the energy.
std::pair<float, float> peak_and_energy(const sample* in, int count);

//! y[i] = y[i] (slow[0] fast[i] + slow[1] fast[count + i]) + conj(y[i]) slow[2] fast[2 count + i].
void modulate(sample* y, const sample* slow, const sample* fast, int count);

//! out += the sum of factors[j] times vector j, which follow one another as in correlate().
void add_mixed(sample* out, const sample* factors, const sample* vectors, int width, int count);

//! out += factor * in. Here and above, the count is a multiple of row_table::block.
void add_scaled(sample* out, sample factor, const sample* in, int count);

//! out[i] = a[i] * b[i] * factor.
void product(sample* out, const sample* a, const sample* b, int count, sample factor = 1);

/*!
 * Gauss-Jordan elimination in place, on the first `count` pivots. Of [A B; C D] it makes
 * [1/A, 1/A B; -C 1/A, D - C 1/A B]. Pivots are real, and are raised to `least`. Columns lie
 * `stride` apart, which is a whole number of cache lines. For double and its complex.
 */
template <typename Value>
void sweep(Value* matrix, int stride, int size, int count, const double* least);

/*!
 * As mix_rows, over the first `count` values, and each then times `factors`. The result replaces
 * `out`, or is added to it. The count is a multiple of row_table::block.
 */
void mix_products(sample* out,
                  const float* weights,
                  const sample* in,
                  const sample* factors,
                  int rows,
                  int terms,
                  int stride,
                  int count,
                  bool add);

//! out += scale * weights * in, with a weight for each float.
void add_weighted(sample* out, const sample* in, const float* weights, float scale, int count);

/*!
 * out += factor * (a + share * (b - a)), where each real value of a and b stands twice. The count
 * is a multiple of 4.
 */
void add_between(
    sample* out, sample factor, const float* a, const float* b, float share, int count);

constexpr int sliding_run = 32;

/*!
 * For i < sliding_run, out[i] is `in` from i on, through taps that are `share + i * step` of the
 * way from the first `count` of `taps` to the next `count`.
 */
void filter_sliding(
    sample* out, const sample* in, const float* taps, int count, float share, float step);

//! out[i] = in[i] * exp(2 pi j scale * turns[i]), to float precision for any number of turns.
void turned(sample* out, const sample* in, const double* turns, double scale, int count);

//! Complex Gaussian noise, by Box and Muller's method on a hash of each place and the keys.
void gaussian(sample* out, std::array<uint32_t, 3> keys, float power, int count);

//! out = scale |in|^2. Returns the highest. The count is a multiple of row_table::block.
float scaled_powers(float* out, const sample* in, float scale, int count);

//! out[j * out_stride + i] = in[i * in_stride + j] for i < rows and j < columns.
void transpose(
    sample* out, size_t out_stride, const sample* in, size_t in_stride, int rows, int columns);

//! out = gain * in. Returns whether no power is above `limit` or NaN.
bool scale_within(sample* out, const sample* in, float gain, float limit, int count);

} // namespace gr::ofdm_mbs

// The inner loops for which VOLK has no kernel, or a slower one. Counts are of complex values.
#pragma once

#include "samples.h"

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

//! out = gain * in. Returns whether no power is above `limit` or NaN.
bool scale_within(sample* out, const sample* in, float gain, float limit, int count);

} // namespace gr::ofdm_mbs

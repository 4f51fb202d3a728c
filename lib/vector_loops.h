// The inner loops for which VOLK has no kernel, or a slower one. Counts are of complex values.
#pragma once

#include <gnuradio/gr_complex.h>
#include <volk/volk_alloc.hh>

namespace gr::ofdm_mbs
{

//! The parabola through three symbols, at `offset` symbols from `own`. One offset for each float.
void interpolate_symbols(gr_complex* out,
                         const gr_complex* previous,
                         const gr_complex* own,
                         const gr_complex* next,
                         const float* offset,
                         int count);

/*!
 * Appends four factors in the form that the products below read without shuffling: each real part
 * twice, then each imaginary part and its negative.
 */
void append_factors(volk::vector<float>& factors, const gr_complex* four);

//! out[i] = in[i] * factor i. The count is rounded up to a multiple of 4.
void multiply(gr_complex* out, const gr_complex* in, const float* factors, int count);

/*!
 * out[i] = the sum over r < rows of in[r * stride + i] times a factor. The factors are those of
 * the first four i for every row, then of the next four. Up to 3 more inputs are read.
 */
void sum_rows(
    gr_complex* out, const gr_complex* in, const float* factors, int rows, int stride, int count);

//! out = gain * in. Returns whether no power is above `limit` or NaN.
bool scale_within(gr_complex* out, const gr_complex* in, float gain, float limit, int count);

} // namespace gr::ofdm_mbs

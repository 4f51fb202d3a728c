// The inner loops that VOLK has no kernel for. Counts are of complex values.
#pragma once

#include <gnuradio/gr_complex.h>

namespace gr::ofdm_mbs
{

//! The parabola through three symbols, at `offset` symbols from `own`. One offset for each float.
void interpolate_symbols(gr_complex* out,
                         const gr_complex* previous,
                         const gr_complex* own,
                         const gr_complex* next,
                         const float* offset,
                         int count);

//! out[i] = the sum over r < rows of in[r * stride + i] * factors[r * stride + i].
void sum_rows(gr_complex* out,
              const gr_complex* in,
              const gr_complex* factors,
              int rows,
              int stride,
              int count);

//! out = gain * in. Returns whether no power is above `limit` or NaN.
bool scale_within(gr_complex* out, const gr_complex* in, float gain, float limit, int count);

} // namespace gr::ofdm_mbs

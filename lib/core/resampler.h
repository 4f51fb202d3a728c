// Reads a stream between its samples, at a rate very near its own, and shifts its frequency.
#pragma once

#include "samples.h"

namespace gr::ofdm_mbs
{

//! Rows of `width` taps. Row r of `steps` + 1 reads r / steps of a sample later than row 0.
struct fraction_table {
    const float* taps;
    int steps, width;
};

/*!
 * out[i] is `in` through the taps, with the first of them at sample first + i * (1 + drift).
 * Throws if that reads outside the `held` samples.
 */
void resample(sample* out,
              int count,
              const sample* in,
              int held,
              double first,
              double drift,
              const fraction_table& table);

//! out[i] = in[i] * exp(2 pi j (first + i * step)). `out` may be `in`.
void shift_frequency(sample* out, const sample* in, int count, double first, double step);

//! values[i] -= share * conj(values[i]) * exp(2 pi j (first + i * step)).
void subtract_image(sample* values, int count, sample share, double first, double step);

} // namespace gr::ofdm_mbs

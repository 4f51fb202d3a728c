// The loops that the repair runs over every sample. Counts are of complex values.
#pragma once

#include "samples.h"

namespace gr::ofdm_mbs
{

//! The largest size of a real or an imaginary part, and the energy. A NaN spoils the energy.
std::pair<float, float> peak_and_energy(const sample* in, int count);

/*!
 * y[i] = y[i] (slow[0] fast[i] + slow[1] fast[count + i]) + conj(y[i]) slow[2] fast[2 count + i].
 */
void modulate_row(sample* y, const sample* slow, const sample* fast, int count);

} // namespace gr::ofdm_mbs

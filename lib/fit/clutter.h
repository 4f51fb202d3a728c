// Still echoes that the fit cannot take apart.
#pragma once

#include "bodies.h"
#include "peak_finder.h"

namespace gr::ofdm_mbs
{

/*!
 * All that stands still shares one Doppler bin, where ripple and dense clutter look alike and many
 * sets of points fit nearly as well. So fitted points are trusted only where they leave nothing but
 * noise. Elsewhere the peaks of the filtered map are reported, with errors as wide as what is
 * there.
 */
std::vector<body> still_bodies(residual& rest,
                               const peak_finder& finder,
                               const echoes& fitted,
                               const echoes& moving,
                               bool complete);

} // namespace gr::ofdm_mbs

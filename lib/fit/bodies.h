// From the points and shapes that were fitted to the targets that are reported.
#pragma once

#include "residual.h"

namespace gr::ofdm_mbs
{

//! Echoes that are one target's.
struct body {
    int station = 0;
    bool still = false;
    double delay = 0, doppler = 0;
    double energy = 0, noise = 0;
    double delay_variance = 0, doppler_variance = 0;
    double width = 0;      //!< Its rms spread in Doppler.
    double distortion = 0; //!< The share of its energy that one point would leave.
};

//! How far apart the points of one body can be, in samples and in bins. `shapes` of them are wide.
std::pair<double, double>
body_size(const fit_setup& setup, double delay, double doppler, int shapes = 0);

//! An echo's delay and Doppler, with what its shape adds.
std::pair<double, double> middle_of(const echo& member);

//! Joins the echoes of one search that lie within a body's size. Strongest first.
std::vector<body> bodies_of(residual& rest, echoes found);

//! Whether a moving echo's share of row 0 is known well enough to subtract it.
bool anchored(const echo& moving);

//! Leaves one body for a slow echo and the rest of it that the search of row 0 found.
void join_slow_and_still(std::vector<body>& bodies, const echoes& moving, double cell);

//! Drops the bodies that a stronger one's ripple, or its own width, accounts for.
void absorb_companions(std::vector<body>& bodies, const residual& rest, const delay_response& sent);

//! The variance of a delay behind a response that departs from flat by this share of its energy.
double ripple_variance(const delay_response& delays, double share);

} // namespace gr::ofdm_mbs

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

//! Strongest first.
void sort_by_energy(std::vector<body>& bodies);

} // namespace gr::ofdm_mbs

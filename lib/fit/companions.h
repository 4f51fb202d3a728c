// Bodies that are not targets of their own, but come with another.
#pragma once

#include "bodies.h"

namespace gr::ofdm_mbs
{

//! Whether a moving echo's share of row 0 is known well enough to subtract it.
bool anchored(const echo& moving);

//! Leaves one body for a slow echo and the rest of it that the search of row 0 found.
void join_slow_and_still(std::vector<body>& bodies, const echoes& moving, double cell);

//! Drops the bodies that a stronger one's ripple, or its own width, accounts for.
void absorb_companions(std::vector<body>& bodies, const residual& rest, const delay_response& sent);

//! The variance of a delay behind a response that departs from flat by this share of its energy.
double ripple_variance(const delay_response& delays, double share);

} // namespace gr::ofdm_mbs

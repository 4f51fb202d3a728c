// Learns what the radios do to a station's signal, from its strongest still path.
#pragma once

#include "residual.h"

namespace gr::ofdm_mbs
{

/*!
 * A response is 1 plus a sum of polynomials over the carriers. Order q holds what is up to about
 * q / pi cells from the main path.
 *
 * The direct path or the self-coupling shows the front end far above the noise, but mixed with the
 * clutter beside it. The moving echoes show it too, faintly. What both show is taken.
 */
class front_end
{
public:
    using series = std::vector<complex>; //!< A coefficient for each order.

    //! How one station's moving echoes depart from the response that they were fitted with.
    struct evidence {
        series seen;          //!< Empty if they leave only noise.
        double precision = 0; //!< Of each coefficient: 1 / its variance.
    };

    front_end(const fit_setup& setup, const delay_response& sent);

    evidence observe(residual& rest, const echoes& moving, int station) const;
    //! For each station, the response of its path among `paths`; empty if it has none.
    std::vector<series> of_paths(residual& rest, const echoes& paths) const;
    //! Up to which order the evidence bears out a path's response, if `known` orders are in use.
    static size_t confirmed_orders(const evidence& moving, const series& claimed, size_t known);
    //! The first orders of a response, as a factor for each carrier.
    samples factors(const series& response, size_t orders) const;
    //! Takes out of a path's response the later echoes that only it has. Returns whether there were
    //! any.
    bool remove_walls(series& claimed, const evidence& moving, size_t known) const;

private:
    series expand(const samples& products, double scale) const;

    row_table d_polynomials;
    row_table d_walls; // the series of a copy at each delay, with an energy of 1 // orthonormal
                       // under the symbols' power
};

} // namespace gr::ofdm_mbs

// One echo: the product of a function of Doppler and a function of the carriers.
#pragma once

#include "core/samples.h"

#include <array>
#include <memory>

namespace gr::ofdm_mbs
{

using complex = std::complex<double>;

//! A term of an echo: how often a point's response is differentiated by Doppler and by delay.
struct term {
    int doppler, delay;
};
enum term_index { plain, by_delay, by_doppler, by_delay2, by_both, by_doppler2, term_count };
constexpr term terms[term_count] = {{0, 0}, {0, 1}, {1, 0}, {0, 2}, {1, 1}, {2, 0}};

//! What is fitted beside a shape, as a share of its energy. Any body leaves more than that.
constexpr double shape_precision = 1e-5;

struct footprint;

/*!
 * A point has only the plain term. A shaped echo has all six, which is the Taylor series of
 * anything small: a body, ripple, a range that moves during the interval, an acceleration.
 */
struct echo {
    int station = 0;
    double delay = 0, doppler = 0;
    bool still =
        false; //!< Row 0 counts. For the others it is left out, with all that stands still.
    bool shaped = false;
    bool tried = false; //!< No other form fits it better, as its neighbours now are.
    std::array<complex, term_count> gains{};

    double noise = 0;      //!< In one cell of the spectrum.
    double keep_above = 0; //!< It is dropped if it explains less energy, over the noise.

    double disturbed = 0; //!< A bound on the energy that refining it again would gain.

    double energy = 0;   //!< Of its own terms.
    double unique = 0;   //!< The energy that its neighbours could not take over by small steps.
    double leftover = 0; //!< Energy beside it, at its Doppler, that is neither fitted nor noise.
    double delay_variance = 0, doppler_variance = 0; //!< For a noise of 1.

    std::shared_ptr<const footprint> subtracted; //!< From the residual, if anything is.

    int used_terms() const { return shaped ? term_count : 1; }
    //! Of the scatterers about (delay, doppler), weighted by their complex gains.
    complex moment(term_index index) const
    {
        return gains[index] / gains[plain] *
               (index == by_delay2 || index == by_doppler2 ? 2.0 : 1.0);
    }
};

using echoes = std::vector<echo>;

} // namespace gr::ofdm_mbs

// Series with one value for each symbol, and the radio's gain as they show it.
#pragma once

#include "fft_plan.h"

#include <array>
#include <memory>

namespace gr::ofdm_mbs
{

/*!
 * A still path is read in three ways: its size, and two changes of its shape. A gain changes the
 * size alone. A target near the path changes the shape as well, at the target's Doppler shift. So a
 * change of size is the radio's only at shifts where the shape stays as it is.
 *
 * A series is as long as the taper, and those of one argument follow one another. With groups, what
 * stands still repeats after `period` symbols.
 */
class slow_time
{
public:
    struct verdict {
        bool proved = false;  //!< These readings hold a change that no target could have made.
        bool blurred = false; //!< A target is so near that it hides some of the gain.
        //! The range of the gain's logarithm, and its phase's slope in radians a symbol.
        float nepers = 0, radians = 0, slope = 0;
    };

    slow_time(std::vector<float> taper, int period);
    int size() const { return d_taper.size(); }
    int period() const { return d_period; }

    //! The mean power of what moves in some series, and whether it is as even as Gaussian noise.
    std::pair<float, bool> noise(const sample* in, int rows) const;
    //! Through the taper and the weights: a series' Doppler spectrum, and `period` still values.
    void spectrum(sample* moving, sample* still, const sample* in, const float* weights) const;
    /*!
     * Whether the signal in some series takes another shape from one symbol to the next, and keeps
     * it. No target is so sudden, and interference does not last.
     */
    bool jumped(const sample* in, int rows, float noise) const;
    /*!
     * From a path's three readings. If they prove an unsteady gain, or that is `known`, writes the
     * gain over its mean and then its logarithm's slopes.
     * \param noise Of one reading; 0 for a series of a few Doppler rows, whose ends ring.
     * \param skew What the two shapes read of a gain that grows by 1 within a symbol.
     */
    verdict gain(sample* out,
                 const sample* readings,
                 const float* weights,
                 float noise,
                 std::array<sample, 2> skew,
                 bool known);

private:
    struct model;
    const std::vector<float> d_taper;
    const int d_period;
    const fft_plan d_forward;
    std::unique_ptr<fft_plan> d_mirrored; // for the cosines of the symbols that were last kept
    int d_mirrored_size = 0;
};

} // namespace gr::ofdm_mbs

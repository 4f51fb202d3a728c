// Finds echoes in the residual, through the mismatched filters and the Doppler window.
#pragma once

#include "residual.h"

namespace gr::ofdm_mbs
{

struct peak {
    int station, row, lag;
    double power, noise; //!< In the map.
};

class peak_finder
{
public:
    explicit peak_finder(const fit_setup& setup);

    //! Writes the (stations, rows, lags) windowed map, with phases that count from the first
    //! symbol.
    void write_map(sample* out, const residual& rest) const;

    /*!
     * The local maxima above the CFAR threshold, strongest first. With `still`, those near zero
     * Doppler; otherwise all, in a map without what stands still.
     */
    std::vector<peak> search(residual& rest, bool still);
    //! Starts on an interval: finds the least noise in it, and what rounding leaves.
    void set_scale(residual& rest, double least_noise);

    //! The power at every delay of a peak's row and filter, in the residual as it is now.
    std::vector<float> row_of(residual& rest, const peak& at, bool still) const;
    //! Whether a peak stands out from that row too, where an error of the model would be spread.
    bool stands_out(residual& rest,
                    const peak& at,
                    const std::vector<float>& row,
                    std::initializer_list<const echoes*> found) const;
    //! The echo that best explains a peak on its own, to a quarter of a bin.
    echo first_guess(residual& rest, const peak& at, bool still) const;

    //! In a cell of the spectrum, at an echo's place in the last map.
    double noise_at(const echo& place) const;
    double cell_noise(int station, double in_map) const { return in_map / d_noise_gains[station]; }
    //! The peak in the map of an echo with this energy.
    double map_power(int station, double energy) const { return energy * d_peak_gains[station]; }
    //! The most that an echo of amplitude 1 leaves this many Doppler bins away.
    double envelope(double distance) const;

private:
    //! Writes the window's sum over the rows around one, less its weighted mean unless `still`.
    template <typename Rows>
    void windowed(sample* out, Rows rows, int row, bool still, int stride) const;
    std::array<float, 2 * fit_setup::overhang + 1> mean_weights(int row) const;
    void map_powers(residual& rest, bool still);
    //! The noise that most cells of a station's map are above.
    double typical(int station) const;
    //! Infinite if it is plainly not below that much.
    double noise(int station, int row, int lag, double below = INFINITY) const;
    float level(int station, int row, int lag) const
    {
        return d_power[size_t(row) * d_stride + station * d_setup.lags + lag];
    }

    const fit_setup& d_setup;
    const row_span d_rows;
    const int d_stride;
    std::vector<double> d_noise_gains, d_peak_gains;
    reals d_power;
    std::vector<float> d_highest; // of each row
    bool d_still = false;         // of the map in d_power
    double d_rounding = 0;
};

} // namespace gr::ofdm_mbs

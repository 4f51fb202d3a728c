// What a point leaves in the spectrum.
#pragma once

#include "echo.h"
#include "setup.h"

#include <numeric>

namespace gr::ofdm_mbs
{

//! The square of 2 pi times an interval's rms duration: delay_response::sharpness() for Doppler.
constexpr double doppler_sharpness = pi * pi / 3;

//! Doppler bins from `first` up to `end`.
struct row_span {
    int first = 0, end = 0;
    int count() const { return end - first; }
    bool holds(int row) const { return row >= first && row < end; }
    row_span joined(row_span other) const
    {
        return count() ? row_span{std::min(first, other.first), std::max(end, other.end)} : other;
    }
};

//! Over the rows: the Dirichlet kernel, which is real when time counts from the interval's start.
class doppler_response
{
public:
    explicit doppler_response(const spectrum_layout& layout);

    //! The rows that an echo is measured on. Those further away add 3 % of what can be known.
    row_span near(double lowest, double highest) const;

    /*!
     * Writes the response and its first `orders` - 1 derivatives, one after another. Without row 0
     * it would vanish at a standstill, so it is then divided by visibility().
     */
    void write(float* out, double doppler, bool still, row_span rows, int orders) const;
    /*!
     * The same, less its mean over the rows. That mean is where all that is far away in Doppler
     * leaks to, and the edges of the interval too.
     */
    void write_measured(float* out, double doppler, bool still, row_span rows, int orders) const;
    //! What write() leaves out of a moving echo's row 0.
    std::array<float, 3> at_row_zero(double doppler) const;

    static double visibility(double doppler) { return doppler / std::sqrt(1 + doppler * doppler); }

    const row_span all;

private:
    void kernel(float* out, double doppler, bool still, row_span rows, int orders) const;

    const int d_symbols;
    const complex d_turn, d_slow_turn;      // of pi times a difference's step, and of that over L
    std::vector<double> d_sines, d_cosines; // of pi row / L
};

//! Over the carriers: a station's symbol with a phase ramp, behind the front end as it is known.
class delay_response
{
public:
    explicit delay_response(const fit_setup& setup);

    //! Writes rows with the response and its derivatives, without what looks like ringing.
    void write(sample* out, int station, double delay, int orders) const;
    //! The same with nothing taken out.
    void write_plain(sample* out, int station, double delay, int orders = 1) const;
    void remove_ringing(sample* row) const { remove_ringing(row, d_shapes); }
    //! Only the first shapes. Returns how much of each was added, until the next call.
    const sample* remove_ringing(sample* row, int shapes) const;
    //! Disregards as many shapes of ringing as an echo of this SNR makes felt.
    void expect_ringing(double snr);
    //! From now on, what looks like this row of carriers counts as ringing too.
    void disregard(const sample* row);
    //! Undoes that.
    void regard_again() { d_shapes = d_ringing_shapes; }
    //! Makes a station's symbol what `sent` has, times the response of a front end.
    void distort(int station, const delay_response& sent, const samples& response);
    //! The share of a station's energy by which it departs from what `sent` has.
    double ripple(int station, const delay_response& sent) const;

    const sample* symbol(int station) const { return d_symbols[station]; }
    const row_table& ringing() const { return d_ringing; }
    int ringing_shapes() const { return d_shapes; }
    //! Of each carrier, in cycles a sample from the middle of the band.
    const std::vector<double>& frequencies() const { return d_frequencies; }
    int stride() const { return d_symbols.stride(); }

    //! 2 pi times the rms bandwidth, in radians a sample.
    double sharpness() const { return d_sharpness; }
    //! The delay at which a matched filter tells two echoes apart.
    double cell() const { return pi / std::sqrt(3) / d_sharpness; }

private:
    row_table d_symbols, d_ringing, d_slope;
    std::vector<double> d_frequencies, d_ringing_shares;
    double d_sharpness = 0;
    int d_shapes = 0, d_ringing_shapes = 0; // with what is disregarded, and without
};

} // namespace gr::ofdm_mbs

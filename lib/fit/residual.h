// An interval's spectrum less the echoes found so far, and the same through the filters.
#pragma once

#include "responses.h"

#include <functional>

namespace gr::ofdm_mbs
{

//! The stations' filters, from a row of carriers to a row with each station's range profile.
class profile_filter
{
public:
    explicit profile_filter(const fit_setup& setup);

    void operator()(sample* profiles, const sample* carriers);
    //! One station's output at every delay, not only those of a profile.
    const sample* at_all_lags(int station, const sample* carriers);

private:
    void weigh(sample* out, int station, const sample* carriers) const;

    const fit_setup& d_setup;
    const fft_plan d_inverse, d_inverses;
    const std::vector<bin_run> d_runs;
    samples d_in, d_out;
};

//! What was subtracted for an echo: a row of carriers for each derivative by Doppler.
struct footprint {
    echo source;
    row_span rows;
    row_table carriers;
};

class residual
{
public:
    residual(const fit_setup& setup, profile_filter& filter);

    //! Starts on an interval. Returns whether all its values are finite.
    bool load(const sample* spectrum, const delay_response& sent);
    /*!
     * Takes the ringing out of every row, as it then is out of every response, and the
     * `unsteady` shapes out of all rows but 0. Needs `quietest`.
     */
    void remove_ringing(const std::vector<std::vector<sample>>& unsteady);
    //! Those with more energy than noise has, and than their neighbours. Row 0 is not among them.
    std::vector<int> loud_rows() const;

    /*!
     * Adds what was subtracted for `old`, and subtracts `fresh`. One that has changed by less
     * energy than `tolerance` gives is left alone. Returns the energy of each one's change.
     */
    std::vector<double>
    replace(const echoes& old, echoes& fresh, const std::function<double(const echo&)>& tolerance);
    //! Brings the profiles up to date. Only a search needs them.
    void update_profiles();
    //! Subtracts what moving echoes leave in row 0.
    void subtract_from_row_zero(const echoes& moving);
    //! Sums the rows along an echo's Doppler, on the scale of its gains. Returns a gain of 1's
    //! energy.
    double along(samples& out, const echo& member);
    //! Copies rows of carriers, with some echoes put back.
    void copy_with(row_table& out, row_span rows, const echoes& members);

    const sample* carriers(int row) const { return d_carriers[row - dopplers.all.first]; }
    const sample* profiles(int row) const { return d_profiles[row - dopplers.all.first]; }
    int profile_stride() const { return d_profiles.stride(); }

    //! Counts complex multiplications, roughly: the measure of work that is the same on any host.
    void spend(uint64_t count) { work += count; }

    const fit_setup& setup;
    profile_filter& filter;
    const doppler_response dopplers;
    delay_response delays;
    double quietest = 0; //!< The least noise in a cell. Tails far below it are not subtracted.
    samples row_zero;    //!< Through the window, as it came.
    bool wary = false;   //!< Any row may hold interference.
    double others = 0;   //!< The energy of the loudest row that other groups have.
    uint64_t work = 0;
    row_span stale; //!< The profiles that have changed since a map was made of them.

private:
    struct signed_print {
        std::shared_ptr<const footprint> print;
        float sign;
    };
    using changes = std::vector<signed_print>;

    std::shared_ptr<const footprint> footprint_of(const echo& source) const;
    double distance(const echo& now, const echo& then) const;
    row_span span_of(const changes& list) const;
    void gather(const changes& list, row_span rows);
    void mix(sample* out, const sample* base, const row_table& parts, row_span rows);

    row_table d_carriers, d_profiles;
    double d_loudest = 0; // row
    changes d_pending;    // in the carriers, and not yet in the profiles
    // What gather() leaves: some footprints' rows, and each row of the spectrum's share of them.
    row_table d_parts, d_filtered;
    std::vector<float> d_shares, d_column;
    int d_terms = 0;
};

} // namespace gr::ofdm_mbs

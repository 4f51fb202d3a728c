// Finds, fits and subtracts echoes until the residual is noise.
#pragma once

#include "joint_fit.h"
#include "peak_finder.h"

#include <map>

namespace gr::ofdm_mbs
{

/*!
 * Each round admits the peaks of the residual, strongest first, and refines all echoes. Only close
 * neighbours are fitted jointly; the others take turns, which ends at the same optimum. When no
 * peak is left, each echo gets the form that the data asks for: none, a point, a shape, two points.
 */
class echo_search
{
public:
    /*!
     * \param still Look near zero Doppler, with row 0. Otherwise look everywhere, without it.
     * \param earlier Echoes of another search, which stay as they are.
     * \param budget Of work, as residual::spend() counts it.
     */
    echo_search(
        residual& rest, peak_finder& finder, bool still, const echoes& earlier, uint64_t budget);

    //! One round. Returns whether another is needed and allowed.
    bool advance();
    //! All the rounds that are left.
    void finish();
    //! In place of the rounds: one point for each station, at its strongest peak in row 0.
    void find_main_paths();
    //! Fits every echo again, after the responses have changed.
    void refit();

    const echoes& found() const { return d_found; }
    bool limited() const { return d_limited; }
    //! Those echoes with their leftovers, and with errors for the noise that the fit meets.
    echoes measured();

private:
    //! The correlation from which echoes are fitted jointly.
    static constexpr double linked = 0.25;

    using indices = std::vector<int>;
    struct trial {
        echoes members;
        double misfit = INFINITY, explained = 0;
    };

    bool spent();
    double coupling(const echo& a, const echo& b) const;
    indices neighbours(const echo& of, double least) const;
    std::vector<indices> clusters() const;
    echoes focus(const indices& cluster, double doppler);
    trial attempt(echoes start, double goal = 0);
    double tolerance(const echo& member) const;
    bool
    commit(const indices& cluster, echoes members, double moved = INFINITY, bool afresh = false);
    void disturb(const echo& changed, double energy);
    void compact();

    double negligible(const echo& place) const;
    bool crowded(const echoes& members, size_t index) const;
    bool admit(const std::vector<peak>& peaks);
    void add(const peak& at);
    bool refine(const indices& cluster, bool afresh = false);
    echoes settle(echoes members);
    void polish();
    bool reform(const indices& cluster);
    trial simpler(const trial& current, int index);
    trial richer(const trial& current, int index);
    bool exceeds_body(const echo& shaped) const;

    residual& d_rest;
    peak_finder& d_finder;
    joint_fit d_fit;
    const bool d_still;
    const echoes d_earlier;
    const uint64_t d_last_work;
    echoes d_found; // a dropped echo stays, with nothing subtracted, until compact()
    std::map<std::array<int, 3>, int> d_admitted; // how often each cell was
    double d_slack = 0; // energy that refining may leave, while much is still unexplained
    int d_rounds = 0, d_reforms = 0;
    bool d_limited = false, d_exhausted = false;
};

} // namespace gr::ofdm_mbs

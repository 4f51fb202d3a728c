// Makes the received symbols of a run comparable: the same pulse in each, as if at one instant.
#pragma once

#include "fft_plan.h"

#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <deque>
#include <optional>

namespace gr::ofdm_mbs
{

/*!
 * Turns continuous sending back, and de-skews: each sample is moved to the instant of its symbol's
 * middle, along a parabola through the same point of the pulse in the symbols before and after. So
 * a symbol comes out when the next goes in. The first and the last of a run are not de-skewed.
 */
class symbol_aligner
{
public:
    //! \param size Of the symbols that come out: the window, then zeros.
    symbol_aligner(const symbol_format& format, bool deskew, int size);

    //! Where the next symbol's window is to be written.
    sample* incoming() { return d_next.data(); }
    //! Takes that symbol. Returns one that is now ready, if any.
    const samples* push(int64_t index);
    //! Ends the run. Returns the symbol that was held, if any.
    const samples* flush();
    //! After a flush(). Not for continuous sending.
    void set_deskew(bool deskew) { d_deskew = deskew; }

    bool holding() const { return d_holding; }
    //! Of the symbol that came out last.
    int64_t index() const { return d_index; }

private:
    void remove_data(samples& symbol);
    bool interpolate();
    const samples* turned_back(const samples& symbol, int64_t index);

    const symbol_format d_format;
    bool d_deskew;
    std::optional<fft_plan> d_forward, d_inverse;
    reals d_before, d_after; // the neighbours' weights, for each float
    reals d_kept;            // the share of each carrier that is no data
    samples d_previous, d_own, d_next, d_blend, d_out;
    int64_t d_held = 0, d_index = 0;
    bool d_holding = false, d_has_previous = false;
};

/*!
 * A symbol_aligner for each group, whose turn is taken back first. That group's echoes then have
 * their true Doppler shifts, and the others' lie at multiples of 1 / groups of the symbol rate.
 */
class group_aligners
{
public:
    group_aligners(const symbol_format& format, bool deskew, int size);

    sample* incoming() { return d_aligners.front().incoming(); }
    //! As in symbol_aligner. These two return whether a symbol is ready.
    bool push(int64_t index);
    bool flush();
    void set_deskew(bool deskew);

    //! The symbol that is ready, as one group sees it.
    const samples& ready(int group) const { return *d_ready[group]; }
    bool holding() const { return d_aligners.front().holding(); }
    int64_t index() const { return d_aligners.front().index(); }

private:
    const symbol_format d_format;
    const samples d_ones;
    std::deque<symbol_aligner> d_aligners;
    std::vector<const samples*> d_ready;
};

} // namespace gr::ofdm_mbs

// An interval's windows, kept for repair, and the few figures that tell whether any is needed.
#pragma once

#include "samples.h"

#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

class held_interval
{
public:
    /*!
     * \param blocks For each symbol, the run of symbols into which it is summed. They count up.
     * \param probes Vectors of a window's length, with which each window is correlated.
     */
    held_interval(const symbol_format& format,
                  const std::vector<int>& blocks,
                  const std::vector<std::vector<sample>>& probes);

    //! Where the next symbol's window is to be written.
    sample* incoming() { return windows[d_count]; }
    //! Takes that window.
    void add(int64_t index);
    void clear() { d_count = 0; }
    int count() const { return d_count; }
    bool full() const { return d_count == windows.rows(); }

    row_table windows;
    //! These two are of windows with continuous sending turned back.
    row_table sums; //!< (blocks, groups): of the symbols l, from 0 on, with one l % groups.
    samples probed; //!< (probes, symbols)
    reals peaks;    //!< Of each window's real and imaginary parts.
    reals energies;

private:
    const symbol_format d_format;
    const std::vector<int> d_blocks;
    row_table d_probes, d_turned;
    samples d_products;
    int d_count = 0;
};

} // namespace gr::ofdm_mbs

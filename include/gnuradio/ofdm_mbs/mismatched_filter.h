#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <array>
#include <functional>
#include <optional>

namespace gr::ofdm_mbs
{

//! Where the symbols lie in a received stream.
struct grid_timing {
    double samp_rate = 0;                  //!< 0: time tags are ignored.
    std::optional<device_time> start_time; //!< Of symbol 0. None: the first sample.
    double delay = 0;                      //!< Of the radio's loop, in samples.
    burst_pattern bursts;
};

class held_interval;

/*!
 * Has a block hold each whole interval, and call `examine` before it goes on. That may change the
 * held windows. It is given which of the two holds them, the first symbol, and the part of a sample
 * by which echoes appear late. It is called in a thread of its own, and what it returns goes out
 * as the bytes of a `findings` tag.
 */
struct interval_hook {
    std::array<std::shared_ptr<held_interval>, 2> held;
    std::function<std::string(int, int64_t, double)> examine;
};

//! What may change between two intervals of a running block.
struct reader_settings {
    double delay = 0; //!< As in grid_timing.
    int symbols = 0;  //!< Of an interval. When it changes, the next one starts at a multiple of it.
    std::optional<interval_hook> hook;
    std::optional<bool> blended; //!< De-skew by blending neighbouring symbols, as the filter does.
};

/*!
 * \brief Applies every station's filter to each received symbol.
 *
 * Samples in; for each filter an output of range profiles, guard_len + 1 bins long. A symbol that
 * a gap or a retune touched gives no profile. The first profile of each unbroken run carries a
 * `symbol_index` tag and, with a sample rate, an `rx_time` tag. The port `status` counts events.
 * Besides gr-uhd's tags it reads `grid_position`: a sample's distance from the start of symbol 0.
 * Filter k is of group k % format.groups, whose turn is taken back.
 */
class mismatched_filter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<mismatched_filter>;
    using spectra = std::vector<std::vector<gr_complex>>;

    //! \param filters The DFT of each filter's taps, transform_size(format) long.
    static sptr make(const symbol_format& format,
                     const spectra& filters,
                     const grid_timing& timing,
                     bool deskew);
    static int transform_size(const symbol_format& format);

    //! Replaces the filters, from the next symbol on.
    virtual void set_filters(const spectra& filters) = 0;
    //! Moves the grid, from the next symbol on.
    virtual void set_delay(double delay) = 0;
    //! Gaps in the time tags so far.
    virtual uint64_t gaps() const = 0;
};

} // namespace gr::ofdm_mbs

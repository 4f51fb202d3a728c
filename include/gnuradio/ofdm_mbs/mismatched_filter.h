#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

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

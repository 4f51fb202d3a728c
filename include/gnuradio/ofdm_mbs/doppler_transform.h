#pragma once

#include <gnuradio/ofdm_mbs/mismatched_filter.h>

namespace gr::ofdm_mbs
{

struct spectrum_layout;

/*!
 * \brief Turns each interval of samples into its spectrum over Doppler and the sensing carriers.
 *
 * The output is one spectrum after another, row by row. The first value of each has a `spectrum`
 * tag: the dictionary `description`, with `first_symbol` and `retuned_by` added. The grid and the
 * port `status` are as in mismatched_filter, and no interval spans a gap. Symbols that a
 * tx_scheduler reports at the port `tx_status` as not sent are left out. With groups, a
 * spectrum has the layout's rows for each, one group after another.
 */
class doppler_transform : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<doppler_transform>;

    //! It needs a change() before it starts.
    static sptr make(const symbol_format& format, const grid_timing& timing, bool deskew);

    /*!
     * Before the start, or from any thread for the next interval.
     * \param correction A factor for each carrier of the layout.
     */
    virtual void change(const reader_settings& settings,
                        const spectrum_layout& layout,
                        const std::vector<gr_complex>& correction,
                        const pmt::pmt_t& description) = 0;
    //! Lets no interval hold the symbols from `first` up to `until`.
    virtual void leave_out(uint64_t first, uint64_t until) = 0;
    //! Gaps in the time tags so far.
    virtual uint64_t gaps() const = 0;
};

} // namespace gr::ofdm_mbs

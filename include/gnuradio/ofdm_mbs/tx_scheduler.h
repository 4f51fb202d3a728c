#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <functional>
#include <optional>

namespace gr::ofdm_mbs
{

/*!
 * \brief Tags whole symbols with tx_sob, tx_time and tx_eob, so that a USRP sends them on the grid.
 *
 * Samples pass unchanged on each of `channels` ports. After an underflow or a late burst arrives
 * at the port `async_msgs`, it ends the burst and joins the grid again. The port `status` counts
 * those events. It also gives the latest symbols that were not sent, from `off_grid_from` up to
 * `off_grid_until`, and `confirmed_until`: no fault before that symbol is still to be told.
 *
 * With continuous sending, a symbol fits only every format.cycle()-th place of the grid. Unbroken
 * sending starts at such a place. Before a burst, the symbols that do not fit are dropped.
 * With groups, unbroken sending joins in step too, since other stations' intervals span the pause.
 * No interval spans two bursts, so those may start at any phase.
 */
class tx_scheduler : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tx_scheduler>;
    using clock = std::function<std::optional<device_time>()>;

    /*!
     * \param now Reads the radio's time; may be empty.
     * \param lead Seconds from deciding to join the grid to the first symbol.
     */
    static sptr make(const symbol_format& format,
                     int channels,
                     double samp_rate,
                     device_time start_time,
                     burst_pattern bursts,
                     clock now,
                     double lead);

    virtual uint64_t underflows() const = 0;
    virtual uint64_t late_bursts() const = 0;
};

} // namespace gr::ofdm_mbs

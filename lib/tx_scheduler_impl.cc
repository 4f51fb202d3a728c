#include "core/samples.h"
#include "sample_clock.h"
#include "scheduling.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/tx_scheduler.h>

#include <atomic>
#include <limits>

namespace gr::ofdm_mbs
{

class tx_scheduler_impl : public tx_scheduler
{
public:
    tx_scheduler_impl(const symbol_format& format,
                      int channels,
                      double samp_rate,
                      device_time start_time,
                      burst_pattern bursts,
                      clock now,
                      double lead)
        : gr::block("tx_scheduler",
                    io_signature::make(channels, channels, sizeof(gr_complex)),
                    io_signature::make(channels, channels, sizeof(gr_complex))),
          d_symbol_len(format.checked().length()), d_cycle(format.cycle()), d_channels(channels),
          d_clock{samp_rate, start_time}, d_bursts(bursts.checked()), d_now(std::move(now))
    {
        if (d_symbol_len < 2 || channels < 1 || !(samp_rate > 0 && samp_rate < 1e12) ||
            !(lead >= 0 && lead < 1e4))
            throw std::invalid_argument("symbol_len, channels, samp_rate or lead is out of range");
        d_lead = std::max(std::ceil(lead * samp_rate / d_symbol_len), 1.0);
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
        reserve_output(*this, channels, 65536);
        outlive_message_sources(*this);
        message_port_register_out(pmt::mp("status"));
        message_port_register_in(pmt::mp("async_msgs"));
        set_msg_handler(pmt::mp("async_msgs"), [this](const pmt::pmt_t& m) { on_event(m); });
    }

    uint64_t underflows() const override { return d_underflows; }
    uint64_t late_bursts() const override { return d_late_bursts; }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        if (d_burst_start >= 0 && !d_off_grid) {
            d_off_grid = d_symbol;
            d_outage.first = d_symbol;
        }
        d_offset = d_turn = 0;
        d_unfit = 0;
        d_in_burst = false;
        return true;
    }

    // One sample stays behind until more follow, so that a finite stream can end with tx_eob.
    void forecast(int, gr_vector_int& required) override
    {
        for (int port = 0; port < d_channels; port++)
            required[port] = input_done(*this, port) ? 1 : 2;
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_unfit) {
            const int dropped =
                std::min<int64_t>(d_unfit, *std::min_element(offered.begin(), offered.end()));
            d_unfit -= dropped;
            consume_each(dropped);
            return 0;
        }
        int count = room;
        for (int port = 0; port < d_channels; port++)
            count = std::min(count, offered[port] - !input_ends_after(*this, port, offered[port]));
        bool last = false;
        for (int port = 0; port < d_channels; port++) {
            last |= input_ends_after(*this, port, count);
            std::copy_n(static_cast<const gr_complex*>(inputs[port]), count,
                        static_cast<gr_complex*>(outputs[port]));
        }
        for (int done = 0; done < count;) {
            if (!d_in_burst)
                begin_burst(done);
            if (d_unfit) {
                count = done;
                break;
            }
            const int step = std::min(count - done, d_symbol_len - d_offset);
            done += step;
            d_offset = (d_offset + step) % d_symbol_len;
            d_symbol += d_offset == 0;
            d_turn = (d_turn + (d_offset == 0)) % d_cycle;
            if ((d_offset == 0 && burst_is_over()) || (last && done == count)) {
                tag(done - 1, "tx_eob", pmt::PMT_T);
                d_in_burst = false;
            }
        }
        consume_each(count);
        return count;
    }

private:
    bool burst_is_over() const
    {
        return d_off_grid || (!d_bursts.unbroken() && d_symbol - d_burst_start == d_bursts.symbols);
    }

    std::optional<int64_t> symbol_at(std::optional<device_time> time) const
    {
        const auto samples = time ? d_clock.samples_at(*time) : std::nullopt;
        return samples ? std::optional(samples->whole / d_symbol_len) : std::nullopt;
    }

    void begin_burst(int item)
    {
        if (d_off_grid) // what is still queued goes out late, and must be out of the way
            d_symbol = std::max(d_symbol, *d_off_grid) + d_lead;
        const bool joining = d_off_grid || d_burst_start < 0;
        if (d_now && joining)
            if (const auto now = symbol_at(d_now()))
                d_symbol = std::max(d_symbol, *now + d_lead);
        if (d_bursts.unbroken())
            d_symbol += wrapped(d_turn - d_symbol, d_cycle);
        d_burst_start = d_symbol = d_bursts.next_start(d_symbol);
        d_unfit = int64_t{wrapped(d_symbol - d_turn, d_cycle)} * d_symbol_len;
        d_turn = d_symbol % d_cycle;
        d_in_burst = true;
        tag(item, "tx_sob", pmt::PMT_T);
        tag(item, "tx_time", to_pmt(d_clock.time_at(d_symbol * d_symbol_len)));
        if (joining) {
            d_outage.second = d_symbol;
            d_off_grid.reset();
            report();
        }
    }

    void tag(int item, const char* key, const pmt::pmt_t& value)
    {
        for (int port = 0; port < d_channels; port++)
            add_item_tag(port, nitems_written(port) + item, pmt::mp(key), value);
    }

    //! gr-uhd sends (uhd_async_msg . dictionary), where event_code is a list of symbols.
    void on_event(const pmt::pmt_t& message)
    {
        pmt::pmt_t codes, time;
        try {
            codes = pmt::dict_ref(pmt::cdr(message), pmt::mp("event_code"), pmt::PMT_NIL);
            time = pmt::dict_ref(pmt::cdr(message), pmt::mp("time_spec"), pmt::PMT_NIL);
        } catch (const std::exception&) {
            return; // some other message
        }
        const auto has = [&](const char* code) {
            return pmt::eq(codes, pmt::mp(code)) || pmt::list_has(codes, pmt::mp(code));
        };
        const bool late = has("time_error");
        const bool underflow = has("underflow") || has("underflow_in_packet");
        const bool lost = has("seq_error") || has("seq_error_in_burst");
        if (!late && !underflow && !lost)
            return;
        const int64_t when = symbol_at(parse_time(time)).value_or(d_symbol);
        // One fault brings many messages. Those from before the latest rejoin are dealt with.
        const bool fresh = when >= d_outage.second;
        if (fresh) {
            d_off_grid = when;
            // A late burst is reported when it is noticed, but was missing from its start.
            const int64_t start = d_bursts.unbroken() ? std::max<int64_t>(d_burst_start, 0)
                                                      : when - when % d_bursts.period;
            d_outage = {late ? start : when, std::numeric_limits<int64_t>::max()};
        }
        d_late_bursts += late && fresh;
        d_underflows += underflow;
        d_sequence_errors += lost;
        // A flood of counts must leave room for the message that ends the outage.
        if (fresh || backlog(*this, pmt::mp("status")) < max_backlog / 2)
            report();
    }

    void report()
    {
        publish_status(*this, {{"underflows", d_underflows},
                               {"late_bursts", d_late_bursts},
                               {"sequence_errors", d_sequence_errors},
                               {"off_grid_from", d_outage.first},
                               {"off_grid_until", d_outage.second}});
    }

    const int d_symbol_len, d_cycle, d_channels;
    const sample_clock d_clock;
    const burst_pattern d_bursts;
    const clock d_now;
    int64_t d_lead = 0;   // symbols
    int64_t d_symbol = 0; // the place of the next sample on the grid
    int d_offset = 0;
    int d_turn = 0;      // the next symbol's place in the cycle
    int64_t d_unfit = 0; // samples to drop before it
    int64_t d_burst_start = -1;
    bool d_in_burst = false;
    std::optional<int64_t> d_off_grid;    // the symbol at which the radio left the grid
    std::pair<int64_t, int64_t> d_outage; // the latest symbols that were not sent on it
    std::atomic<uint64_t> d_underflows{0}, d_late_bursts{0};
    uint64_t d_sequence_errors = 0;
};

tx_scheduler::sptr tx_scheduler::make(const symbol_format& format,
                                      int channels,
                                      double samp_rate,
                                      device_time start_time,
                                      burst_pattern bursts,
                                      clock now,
                                      double lead)
{
    return gnuradio::make_block_sptr<tx_scheduler_impl>(format, channels, samp_rate, start_time,
                                                        bursts, std::move(now), lead);
}

} // namespace gr::ofdm_mbs

#include "async_event.h"
#include "core/samples.h"
#include "scheduling.h"
#include "time_tags.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/tx_scheduler.h>

#include <atomic>
#include <limits>
#include <mutex>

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
          d_symbol_len(format.checked().length()),
          d_cycle(format.cycle() * (bursts.unbroken() ? format.groups : 1)), d_channels(channels),
          d_clock{samp_rate, start_time}, d_bursts(bursts.checked()), d_now(std::move(now)),
          d_acknowledged(std::max(channels, 0))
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

    //! News is passed on in the radio's thread: ours may wait for the radio, or may have ended.
    void post(pmt::pmt_t port, pmt::pmt_t message) override
    {
        if (pmt::eq(port, pmt::mp("async_msgs")))
            on_event(message);
        else
            gr::block::post(port, message);
    }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        std::lock_guard lock(d_mutex);
        if (d_burst_start >= 0 && !d_off_grid)
            leave_grid(d_symbol, d_symbol);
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
        std::unique_lock lock(d_mutex);
        for (int done = 0; done < count;) {
            if (!d_in_burst)
                begin_burst(done, lock);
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

    void begin_burst(int item, std::unique_lock<std::mutex>& lock)
    {
        const bool joining = d_off_grid || d_burst_start < 0;
        std::optional<int64_t> now;
        if (d_now && joining) {
            lock.unlock(); // the clock may need Python's lock, and the sender of news may hold it
            now = symbol_at(d_now());
            lock.lock();
        }
        if (d_off_grid) // what is still queued goes out late, and must be out of the way
            d_symbol = std::max(d_symbol, *d_off_grid) + d_lead;
        if (now)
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
            d_joined = d_outage.second = d_symbol;
            d_off_grid.reset();
            report(d_outage);
        }
    }

    void tag(int item, const char* key, const pmt::pmt_t& value)
    {
        for (int port = 0; port < d_channels; port++)
            add_item_tag(port, nitems_written(port) + item, pmt::mp(key), value);
    }

    void on_event(const pmt::pmt_t& message)
    {
        const auto event = async_event::parse(message);
        if (!event)
            return;
        std::lock_guard lock(d_mutex);
        const auto when = symbol_at(event->time);
        d_underflows += event->underflow;
        d_sequence_errors += event->lost;
        const bool fault = event->late || event->underflow || event->lost;
        const bool left = fault && on_fault(when, event->late);
        if (!fault && when && event->channel < d_acknowledged.size())
            d_acknowledged[event->channel] = std::min(*when + 1, d_symbol);
        // A flood of counts must leave room for the message that ends the outage.
        if (left || backlog(*this, pmt::mp("status")) < max_backlog / 2)
            report(d_outage);
    }

    //! Returns whether an outage begins with this fault.
    bool on_fault(std::optional<int64_t> when, bool late)
    {
        if (d_off_grid || (when && *when < d_joined)) {
            // One fault brings many messages, but another channel's may tell of an earlier start.
            if (when && *when >= d_sent_from && *when < d_earliest)
                report({d_earliest = *when, d_outage.first});
            return false;
        }
        d_late_bursts += late;
        leave_grid(when.value_or(d_symbol), when && !late ? *when : earliest_missing(when));
        return true;
    }

    //! A late burst is reported when it is noticed, but was missing from its start. So may all be
    //! that the radio has not acknowledged.
    int64_t earliest_missing(std::optional<int64_t> noticed) const
    {
        if (noticed && !d_bursts.unbroken() && !confirmed())
            return *noticed - *noticed % d_bursts.period;
        return std::max(d_joined, confirmed());
    }

    void leave_grid(int64_t at, int64_t missing_from)
    {
        d_off_grid = at;
        d_sent_from = d_joined;
        d_earliest = missing_from;
        d_outage = {missing_from, std::numeric_limits<int64_t>::max()};
    }

    //! Messages come in order, so no fault before an acknowledged end of a burst is still untold.
    int64_t confirmed() const
    {
        return std::max<int64_t>(*std::min_element(d_acknowledged.begin(), d_acknowledged.end()),
                                 0);
    }

    void report(std::pair<int64_t, int64_t> outage)
    {
        publish_status(*this, {{"underflows", d_underflows},
                               {"late_bursts", d_late_bursts},
                               {"sequence_errors", d_sequence_errors},
                               {"off_grid_from", outage.first},
                               {"off_grid_until", outage.second},
                               {"confirmed_until", confirmed()}});
    }

    const int d_symbol_len, d_cycle, d_channels;
    const sample_clock d_clock;
    const burst_pattern d_bursts;
    const clock d_now;
    std::vector<int64_t> d_acknowledged; // for each channel, the end of its latest burst
    std::mutex d_mutex;                  // between the stream and the news
    int64_t d_lead = 0;                  // symbols
    int64_t d_symbol = 0;                // the place of the next sample on the grid
    int d_offset = 0;
    int d_turn = 0;      // the next symbol's place in the cycle
    int64_t d_unfit = 0; // samples to drop before it
    int64_t d_burst_start = -1;
    bool d_in_burst = false;
    std::optional<int64_t> d_off_grid;    // the symbol at which the radio left the grid
    std::pair<int64_t, int64_t> d_outage; // the latest symbols that were not sent on it
    int64_t d_joined = 0;                 // the symbol at which it last joined
    int64_t d_sent_from = 0;              // and at which it had, before the outage
    int64_t d_earliest = 0;               // of the faults that led to the outage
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

#include "filter_bank.h"
#include "scheduling.h"
#include "symbol_grid.h"

#include <gnuradio/io_signature.h>

#include <mutex>
#include <utility>

namespace gr::ofdm_mbs
{

/*
 * Samples are copied into symbols of our own, so that nothing depends on the size of the input
 * buffer. With de-skew, a whole symbol is held until the next one is whole too, or the run ends.
 */
class mismatched_filter_impl : public mismatched_filter
{
public:
    mismatched_filter_impl(const symbol_format& format,
                           const spectra& filters,
                           const grid_timing& timing,
                           bool deskew)
        : gr::block("mismatched_filter",
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(
                        1, filters.size(), (format.checked().guard_len + 1) * sizeof(gr_complex))),
          d_format(format), d_deskew(deskew), d_grid(format.length(), timing),
          d_bank(format, filters), d_previous(d_bank.blank()), d_own(d_previous), d_next(d_previous)
    {
        d_bank.set_fraction(d_grid.fraction());
        reserve_input(*this, 1 << 17);
        reserve_output(*this, filters.size(), (1 << 17) / (format.guard_len + 1));
        message_port_register_out(pmt::mp("status"));
    }

    void set_filters(const spectra& filters) override
    {
        std::lock_guard lock(d_mutex);
        d_bank.set_filters(filters);
    }

    uint64_t gaps() const override { return d_grid.gaps; }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        std::lock_guard lock(d_mutex);
        d_grid.rewind();
        d_bank.set_fraction(d_grid.fraction());
        d_whole = d_holding = d_in_run = false;
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_holding && input_done(*this, 0) ? 0 : 1;
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        std::lock_guard lock(d_mutex);
        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        const uint64_t first = nitems_read(0);
        get_tags_in_range(d_tags, 0, first, first + offered[0]);
        std::stable_sort(d_tags.begin(), d_tags.end(),
                         [](const auto& a, const auto& b) { return a.offset < b.offset; });
        d_outputs = &outputs;
        d_produced = 0;

        int used = 0;
        auto tag = d_tags.begin();
        while (used < offered[0] && d_produced < room) { // each turn makes at most one profile
            for (; tag != d_tags.end() && tag->offset == first + used; ++tag)
                if (d_grid.apply(*tag))
                    restart();
            const int until = tag == d_tags.end() ? offered[0] : tag->offset - first;
            used += take(in + used, until - used);
        }
        if (used == offered[0] && d_produced < room && input_ends_after(*this, 0, used))
            end_run();
        consume(0, used);
        return d_produced;
    }

private:
    //! Takes samples up to the end of the symbol. Returns how many.
    int take(const gr_complex* in, int offered)
    {
        const int offset = d_grid.offset(), count = std::min(offered, d_format.length() - offset);
        if (offset == 0) {
            d_filling = d_grid.symbol();
            d_whole = d_grid.sent(d_filling);
        }
        const int start = d_format.length() - d_bank.window();
        const int skipped = std::max(start - offset, 0);
        if (d_whole && count > skipped)
            std::copy(in + skipped, in + count, d_next.begin() + (offset + skipped - start));
        d_grid.advance(count);
        if (d_whole && offset + count == d_format.length())
            symbol_complete();
        else if (!d_whole)
            end_run();
        return count;
    }

    void symbol_complete()
    {
        if (!d_deskew) {
            d_bank.load(d_next);
            emit(d_filling);
            return;
        }
        if (d_holding) {
            if (d_in_run)
                d_bank.load_deskewed(d_previous, d_own, d_next);
            else
                d_bank.load(d_own);
            emit(d_held);
        }
        std::swap(d_previous, d_own);
        std::swap(d_own, d_next);
        d_held = d_filling;
        d_holding = true;
    }

    void end_run()
    {
        if (d_holding) {
            d_bank.load(d_own);
            emit(d_held);
        }
        d_holding = d_in_run = false;
    }

    void restart()
    {
        end_run();
        d_whole = false;
        d_bank.set_fraction(d_grid.fraction());
        if (d_grid.wrong_rates && !std::exchange(d_warned, true))
            d_logger->error("the stream's rx_rate is not samp_rate: ranges and times are wrong");
        const uint64_t events = d_grid.gaps + d_grid.retunes + d_grid.wrong_rates;
        if (std::exchange(d_reported, events) != events)
            publish_status(*this, {{"gaps", d_grid.gaps},
                                   {"lost_samples", d_grid.lost_samples},
                                   {"retunes", d_grid.retunes},
                                   {"wrong_rates", d_grid.wrong_rates}});
    }

    void emit(int64_t symbol)
    {
        for (size_t k = 0; k < d_outputs->size(); k++) {
            auto* out = static_cast<gr_complex*>((*d_outputs)[k]);
            d_bank.profile(k, out + d_produced * (d_format.guard_len + 1));
            if (d_in_run)
                continue;
            const uint64_t item = nitems_written(k) + d_produced;
            add_item_tag(k, item, pmt::mp("symbol_index"), pmt::from_uint64(symbol));
            if (const auto time = d_grid.time_of(symbol))
                add_item_tag(k, item, pmt::mp("rx_time"), to_pmt(*time));
        }
        d_in_run = true;
        d_produced++;
    }

    const symbol_format d_format;
    const bool d_deskew;
    std::mutex d_mutex;
    symbol_grid d_grid;
    filter_bank d_bank;
    samples d_previous, d_own, d_next;
    int64_t d_filling = 0, d_held = 0; // the symbols in d_next and d_own
    bool d_whole = false;              // d_next has every sample of its symbol so far
    bool d_holding = false;            // d_own waits for its successor
    bool d_in_run = false;             // the last profile directly precedes the next
    bool d_warned = false;
    uint64_t d_reported = 0;
    std::vector<gr::tag_t> d_tags;
    gr_vector_void_star* d_outputs = nullptr; // of the current call
    int d_produced = 0;
};

mismatched_filter::sptr mismatched_filter::make(const symbol_format& format,
                                                const spectra& filters,
                                                const grid_timing& timing,
                                                bool deskew)
{
    return gnuradio::make_block_sptr<mismatched_filter_impl>(format, filters, timing, deskew);
}

} // namespace gr::ofdm_mbs

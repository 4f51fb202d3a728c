#include "core/symbol_aligner.h"
#include "filter_bank.h"
#include "scheduling.h"
#include "symbol_reader.h"
#include "time_tags.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/mismatched_filter.h>

#include <mutex>
#include <utility>

namespace gr::ofdm_mbs
{

class mismatched_filter_impl : public mismatched_filter, symbol_reader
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
          symbol_reader(std::make_shared<assembler>(format, timing, 1)), d_format(format),
          d_aligner(format, deskew, transform_size(format)), d_bank(format, filters)
    {
        set_delay(timing.delay);
        reserve_output(*this, filters.size(), (1 << 17) / (format.guard_len + 1));
    }

    void set_filters(const spectra& filters) override
    {
        std::lock_guard lock(d_mutex);
        d_bank.set_filters(filters);
    }

    void set_delay(double delay) override { d_assembler->stage({delay, 0, 1, 0}); }

    uint64_t gaps() const override { return d_assembler->gaps(); }

    bool start() override
    {
        std::lock_guard lock(d_mutex);
        rewind();
        d_aligner.flush();
        d_in_run = false;
        return true;
    }

    void forecast(int, gr_vector_int& items) override
    {
        items[0] = !(d_aligner.holding() && input_done(*this, 0));
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        std::lock_guard lock(d_mutex);
        d_outputs = &outputs;
        d_room = room;
        d_produced = 0;
        read(inputs, offered);
        return d_produced;
    }

private:
    bool has_room() const override { return d_produced < d_room; }

    void on_page(std::shared_ptr<page> symbol) override
    {
        if (!symbol->follows)
            on_break();
        if (!d_in_run && !d_aligner.holding()) {
            d_retuned_by = symbol->retuned_by;
            if (std::exchange(d_fraction, symbol->fractions[0]) != symbol->fractions[0])
                d_bank.set_fraction(d_fraction);
        }
        const sample* end = symbol->values.data() + d_format.length();
        std::copy(end - d_format.window(), end, d_aligner.incoming());
        if (d_aligner.push(symbol->first_symbol))
            write_profiles();
    }

    void on_break() override
    {
        if (d_aligner.flush())
            write_profiles();
        d_in_run = false;
    }

    void write_profiles()
    {
        const int64_t index = d_aligner.index();
        const bool first = !std::exchange(d_in_run, true);
        const int stations = d_outputs->size();
        for (int group = 0; group < std::min(d_format.groups, stations); group++) {
            d_bank.load(d_aligner.ready(group));
            for (int k = group; k < stations; k += d_format.groups) {
                auto* out = static_cast<gr_complex*>((*d_outputs)[k]);
                d_bank.profile(k, out + d_produced * (d_format.guard_len + 1));
            }
        }
        for (int k = 0; first && k < stations; k++) {
            const uint64_t item = nitems_written(k) + d_produced;
            add_item_tag(k, item, pmt::mp("symbol_index"), pmt::from_uint64(index));
            add_item_tag(k, item, pmt::mp("retuned_by"), pmt::from_double(d_retuned_by));
            if (const auto time = d_assembler->grid(0).time_of(index))
                add_item_tag(k, item, pmt::mp("rx_time"), to_pmt(*time));
        }
        d_produced++;
    }

    const symbol_format d_format;
    std::mutex d_mutex;
    group_aligners d_aligner;
    filter_bank d_bank;
    double d_fraction = 0, d_retuned_by = 0;  // of the run that is being filtered
    bool d_in_run = false;                    // the last profile directly precedes the next
    gr_vector_void_star* d_outputs = nullptr; // of the current call
    int d_room = 0, d_produced = 0;
};

mismatched_filter::sptr mismatched_filter::make(const symbol_format& format,
                                                const spectra& filters,
                                                const grid_timing& timing,
                                                bool deskew)
{
    return gnuradio::make_block_sptr<mismatched_filter_impl>(format, filters, timing, deskew);
}

} // namespace gr::ofdm_mbs

#include "filter_bank.h"
#include "scheduling.h"
#include "symbol_reader.h"

#include <gnuradio/io_signature.h>

#include <mutex>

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
          symbol_reader(format, timing, deskew, transform_size(format)), d_bank(format, filters)
    {
        reserve_output(*this, filters.size(), (1 << 17) / (format.guard_len + 1));
    }

    void set_filters(const spectra& filters) override
    {
        std::lock_guard lock(d_mutex);
        d_bank.set_filters(filters);
    }

    void set_delay(double delay) override { stage({delay, 0, {}, {}}); }

    uint64_t gaps() const override { return d_grid.gaps; }

    bool start() override
    {
        std::lock_guard lock(d_mutex);
        rewind();
        return true;
    }

    void forecast(int, gr_vector_int& items) override { items[0] = required(); }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        std::lock_guard lock(d_mutex);
        d_outputs = &outputs;
        d_room = room;
        d_produced = 0;
        read(static_cast<const gr_complex*>(inputs[0]), offered[0]);
        return d_produced;
    }

private:
    bool has_room() const override { return d_produced < d_room; }

    void on_fraction(double fraction) override { d_bank.set_fraction(fraction); }

    void on_symbol(const group_aligners& symbol, int64_t index, bool first) override
    {
        const int stations = d_outputs->size();
        for (int group = 0; group < std::min(d_format.groups, stations); group++) {
            d_bank.load(symbol.ready(group));
            for (int k = group; k < stations; k += d_format.groups) {
                auto* out = static_cast<gr_complex*>((*d_outputs)[k]);
                d_bank.profile(k, out + d_produced * (d_format.guard_len + 1));
            }
        }
        for (int k = 0; first && k < stations; k++) {
            const uint64_t item = nitems_written(k) + d_produced;
            add_item_tag(k, item, pmt::mp("symbol_index"), pmt::from_uint64(index));
            add_item_tag(k, item, pmt::mp("retuned_by"), pmt::from_double(retuned_by()));
            if (const auto time = d_grid.time_of(index))
                add_item_tag(k, item, pmt::mp("rx_time"), to_pmt(*time));
        }
        d_produced++;
    }

    std::mutex d_mutex;
    filter_bank d_bank;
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

#include "core/doppler_accumulator.h"
#include "scheduling.h"
#include "symbol_reader.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/doppler_transform.h>

namespace gr::ofdm_mbs
{

class doppler_transform_impl : public doppler_transform, symbol_reader
{
public:
    doppler_transform_impl(const symbol_format& format, const grid_timing& timing, bool deskew)
        : gr::block("doppler_transform",
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          symbol_reader(format,
                        timing,
                        doppler_accumulator::aligner_deskews(format, deskew),
                        format.window()),
          d_deskew(deskew)
    {
        listen_for_outages();
    }

    void change(const reader_settings& settings,
                const spectrum_layout& layout,
                const std::vector<gr_complex>& correction,
                const pmt::pmt_t& description) override
    {
        auto interval = std::make_shared<group_accumulators>(
            d_format, layout, correction, d_deskew && !settings.blended.value_or(false));
        if (!detail())
            reserve_output(*this, 1, std::min<size_t>(16 * interval->size(), 1 << 20));
        stage(settings, [this, interval, description] {
            d_interval = interval;
            d_description = description;
        });
    }

    void leave_out(uint64_t first, uint64_t until) override { note_outage(first, until); }

    uint64_t gaps() const override { return d_grid.gaps; }

    bool start() override
    {
        rewind();
        if (d_interval)
            d_interval->clear();
        d_waiting = 0;
        return true;
    }

    void forecast(int, gr_vector_int& items) override { items[0] = d_waiting ? 0 : required(); }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        d_out = static_cast<gr_complex*>(outputs[0]);
        d_room = room;
        d_produced = 0;
        drain();
        read(static_cast<const gr_complex*>(inputs[0]), offered[0]);
        return d_produced;
    }

private:
    bool has_room() const override { return !d_waiting && d_produced < d_room; }

    bool between_intervals() const override { return !d_interval || !d_interval->count(); }

    void on_fraction(double fraction) override
    {
        if (d_interval)
            d_interval->set_fraction(fraction);
    }

    void on_symbol(const group_aligners& symbol, int64_t index, bool first) override
    {
        if (!d_interval)
            return;
        if (first)
            d_interval->clear();
        if (const uint64_t resume = outage_end(index - d_interval->count(), index + 1)) {
            d_interval->clear();
            if (resume > uint64_t(index))
                return;
        }
        d_interval->add(symbol);
        if (!d_interval->full())
            return;
        const auto start = pmt::from_uint64(index + 1 - d_interval->count());
        const auto tuned =
            pmt::dict_add(d_description, pmt::mp("retuned_by"), pmt::from_double(retuned_by()));
        add_item_tag(0, nitems_written(0) + d_produced, pmt::mp("spectrum"),
                     pmt::dict_add(tuned, pmt::mp("first_symbol"), start));
        tag_findings(0, nitems_written(0) + d_produced);
        if (d_interval->size() <= size_t(d_room - d_produced)) {
            d_interval->finish(d_out + d_produced);
            d_produced += d_interval->size();
            return;
        }
        d_spare.resize(d_waiting = d_interval->size());
        d_interval->finish(d_spare.data());
        drain();
    }

    void drain()
    {
        const size_t count = std::min<size_t>(d_waiting, d_room - d_produced);
        std::copy_n(d_spare.end() - d_waiting, count, d_out + d_produced);
        d_waiting -= count;
        d_produced += count;
    }

    const bool d_deskew;
    pmt::pmt_t d_description;
    std::shared_ptr<group_accumulators> d_interval;
    samples d_spare; // a spectrum that did not fit the output
    size_t d_waiting = 0;
    gr_complex* d_out = nullptr; // of the current call
    int d_room = 0, d_produced = 0;
};

doppler_transform::sptr
doppler_transform::make(const symbol_format& format, const grid_timing& timing, bool deskew)
{
    return gnuradio::make_block_sptr<doppler_transform_impl>(format, timing, deskew);
}

} // namespace gr::ofdm_mbs

#include "symbol_reader.h"

#include "scheduling.h"

#include <utility>

namespace gr::ofdm_mbs
{

symbol_reader::symbol_reader(const symbol_format& format,
                             const grid_timing& timing,
                             bool deskew,
                             int size)
    : d_format(format), d_grid(format.length(), timing), d_aligner(format, deskew, size)
{
    reserve_input(*this, 1 << 17);
    message_port_register_out(pmt::mp("status"));
}

void symbol_reader::rewind()
{
    d_grid.rewind();
    d_aligner.flush();
    d_whole = d_in_run = false;
    on_fraction(d_grid.fraction());
}

int symbol_reader::required() const
{
    return d_aligner.holding() && input_done(*this, 0) ? 0 : 1;
}

void symbol_reader::read(const gr_complex* in, int offered)
{
    const uint64_t first = nitems_read(0);
    get_tags_in_range(d_tags, 0, first, first + offered);
    std::stable_sort(d_tags.begin(), d_tags.end(),
                     [](const auto& a, const auto& b) { return a.offset < b.offset; });
    int used = 0;
    auto tag = d_tags.begin();
    while (used < offered && has_room()) { // each turn delivers at most one symbol
        for (; tag != d_tags.end() && tag->offset == first + used; ++tag)
            if (d_grid.apply(*tag))
                restart();
        const int until = tag == d_tags.end() ? offered : tag->offset - first;
        used += take(in + used, until - used);
    }
    if (used == offered && has_room() && input_ends_after(*this, 0, used))
        end_run();
    consume(0, used);
}

//! Takes samples up to the end of the symbol. Returns how many.
int symbol_reader::take(const gr_complex* in, int offered)
{
    const int offset = d_grid.offset(), count = std::min(offered, d_format.length() - offset);
    if (offset == 0) {
        d_filling = d_grid.symbol();
        d_whole = d_grid.sent(d_filling);
    }
    const int start = d_format.length() - d_format.window();
    const int skipped = std::max(start - offset, 0);
    if (d_whole && count > skipped)
        std::copy(in + skipped, in + count, d_aligner.incoming() + (offset + skipped - start));
    d_grid.advance(count);
    if (d_whole && offset + count == d_format.length())
        deliver(d_aligner.push(d_filling));
    else if (!d_whole)
        end_run();
    return count;
}

void symbol_reader::deliver(const samples* symbol)
{
    if (symbol)
        on_symbol(*symbol, d_aligner.index(), !std::exchange(d_in_run, true));
}

void symbol_reader::end_run()
{
    deliver(d_aligner.flush());
    d_in_run = false;
}

void symbol_reader::restart()
{
    end_run();
    d_whole = false;
    on_fraction(d_grid.fraction());
    if (d_grid.wrong_rates && !std::exchange(d_warned, true))
        d_logger->error("the stream's rx_rate is not samp_rate: ranges and times are wrong");
    const uint64_t events = d_grid.gaps + d_grid.retunes + d_grid.wrong_rates;
    if (std::exchange(d_reported, events) != events)
        publish_status(*this, {{"gaps", d_grid.gaps},
                               {"lost_samples", d_grid.lost_samples},
                               {"retunes", d_grid.retunes},
                               {"wrong_rates", d_grid.wrong_rates}});
}

} // namespace gr::ofdm_mbs

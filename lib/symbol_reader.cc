#include "symbol_reader.h"

#include "scheduling.h"
#include "time_tags.h"

#include <utility>

namespace gr::ofdm_mbs
{

symbol_reader::symbol_reader(std::shared_ptr<assembler> cutter)
    : d_assembler(std::move(cutter)), d_tags(d_assembler->channels())
{
    reserve_input(*this, assembler::reach);
    message_port_register_out(pmt::mp("status"));
}

void symbol_reader::rewind()
{
    d_assembler->rewind();
    d_heeded.assign(d_tags.size(), 0);
}

//! Returns whether the stream breaks before the tag's sample.
bool symbol_reader::apply(int channel, const gr::tag_t& tag)
{
    static const auto rx_time = pmt::mp("rx_time"), rx_freq = pmt::mp("rx_freq"),
                      rx_rate = pmt::mp("rx_rate"), grid_position = pmt::mp("grid_position");
    symbol_grid& grid = d_assembler->grid(channel);
    if (pmt::eq(tag.key, rx_time)) {
        const auto time = parse_time(tag.value);
        return time && grid.anchor(*time, tag.offset == 0);
    }
    if (!pmt::is_real(tag.value) && !pmt::is_integer(tag.value))
        return false;
    const double value = pmt::to_double(tag.value);
    if (pmt::eq(tag.key, grid_position) && std::abs(value) < 1e15)
        return grid.move_to(sample_count{} + value, tag.offset == 0);
    if (pmt::eq(tag.key, rx_rate))
        return grid.sampled_at(value);
    return pmt::eq(tag.key, rx_freq) && std::isfinite(value) && grid.tuned_to(value);
}

void symbol_reader::read(const gr_vector_const_void_star& inputs, const gr_vector_int& offered)
{
    const int channels = d_tags.size();
    std::vector<const sample*> in;
    std::vector<int> used(channels), untagged(channels);
    for (int c = 0; c < channels; c++) {
        in.push_back(static_cast<const sample*>(inputs[c]));
        const uint64_t end = nitems_read(c) + offered[c];
        get_tags_in_range(d_tags[c], c, std::clamp(d_heeded[c], nitems_read(c), end), end);
        std::stable_sort(d_tags[c].begin(), d_tags[c].end(),
                         [](const auto& a, const auto& b) { return a.offset < b.offset; });
        std::reverse(d_tags[c].begin(), d_tags[c].end());
    }
    const auto all_offer = [&] {
        return std::equal(used.begin(), used.end(), offered.begin(), std::less());
    };
    while (has_room() && all_offer()) {
        bool broken = false;
        for (int c = 0; c < channels; c++) {
            auto& tags = d_tags[c];
            const uint64_t next = nitems_read(c) + used[c];
            for (; !tags.empty() && tags.back().offset == next; tags.pop_back())
                broken |= apply(c, tags.back());
            d_heeded[c] = next + 1;
            untagged[c] = tags.empty() ? offered[c] - used[c] : tags.back().offset - next;
        }
        if (broken) {
            interrupt();
            continue;
        }
        auto whole = d_assembler->take(in, untagged);
        for (int c = 0; c < channels; c++)
            used[c] = in[c] - static_cast<const sample*>(inputs[c]);
        if (whole)
            on_page(std::move(whole));
        else if (!d_assembler->unbroken())
            on_break();
    }
    for (int c = 0; c < channels; c++) {
        if (used[c] == offered[c] && has_room() && input_ends_after(*this, c, used[c]))
            interrupt();
        consume(c, used[c]);
    }
}

void symbol_reader::interrupt()
{
    if (auto rest = d_assembler->interrupt())
        on_page(std::move(rest));
    on_break();
    const symbol_grid& grid = d_assembler->grid(0);
    if (grid.wrong_rates && !std::exchange(d_warned, true))
        d_logger->error("the stream's rx_rate is not samp_rate: ranges and times are wrong");
    const uint64_t events = grid.gaps + grid.retunes + grid.wrong_rates;
    if (std::exchange(d_reported, events) != events)
        publish_status(*this, {{"gaps", grid.gaps},
                               {"lost_samples", grid.lost_samples},
                               {"retunes", grid.retunes},
                               {"wrong_rates", grid.wrong_rates}});
}

} // namespace gr::ofdm_mbs

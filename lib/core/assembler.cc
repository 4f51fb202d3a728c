#include "assembler.h"

#include <stdexcept>
#include <utility>

namespace gr::ofdm_mbs
{

assembler::assembler(const symbol_format& format, const grid_timing& timing, int channels)
    : d_format(format.checked())
{
    for (int channel = 0; channel < std::max(channels, 1); channel++)
        d_grids.emplace_back(format.length(), timing);
}

bool assembler::stage(const cutting& next)
{
    if (!(std::abs(next.delay) < 1e12) || next.symbols < 0 || next.page < 1)
        throw std::invalid_argument("the delay or the interval is out of range");
    std::lock_guard lock(d_mutex);
    return std::exchange(d_staged, next).has_value();
}

void assembler::leave_out(uint64_t first, uint64_t until)
{
    std::lock_guard lock(d_mutex);
    d_outages.note(first, until);
}

void assembler::rewind()
{
    interrupt();
    d_begun = false;
    for (symbol_grid& each : d_grids)
        each.rewind();
    adopt();
}

std::shared_ptr<page> assembler::interrupt()
{
    auto rest = std::exchange(d_page, nullptr);
    const int count = std::exchange(d_filled, 0) / d_format.length();
    d_place = d_resume = 0;
    d_follows = d_moved = false;
    if (!rest || !count || d_cutting.symbols)
        return nullptr;
    rest->count = count;
    return rest;
}

void assembler::adopt()
{
    std::lock_guard lock(d_mutex);
    if (!d_staged)
        return;
    const cutting old = std::exchange(d_cutting, *std::exchange(d_staged, std::nullopt));
    bool moved = false;
    for (symbol_grid& each : d_grids)
        moved = each.set_delay(d_cutting.delay);
    if (!d_begun || !(moved || old.symbols != d_cutting.symbols))
        return;
    d_follows = false;
    d_moved = moved;
    if (const int64_t next = grid(0).symbol(); d_cutting.symbols && grid(0).bursts().unbroken())
        d_resume = next + wrapped(-next, d_cutting.symbols);
}

//! The samples by which a channel is behind the foremost. One that is out of reach has no lag.
int assembler::lag_of(int channel) const
{
    const auto near = [&](const symbol_grid& one) {
        return std::abs(one.position() - d_grids.front().position()) <= reach / 2;
    };
    int64_t lag = 0;
    for (const symbol_grid& other : d_grids)
        if (near(other) && near(d_grids[channel]))
            lag = std::max(lag, other.position() - d_grids[channel].position());
    return lag;
}

//! 0 if the next samples belong to a page.
int assembler::samples_to_skip(int offered)
{
    const int length = d_format.length(), offset = grid(0).offset();
    const int64_t symbol = grid(0).symbol();
    if (const int64_t first = (d_page ? d_page->first_symbol : symbol) - d_place; first >= 0) {
        const int64_t reached = symbol + (int64_t(offset) + offered + length - 1) / length;
        std::unique_lock lock(d_mutex);
        const uint64_t resume =
            d_outages.end_of(first, std::min(reached, first + std::max(d_cutting.symbols, 1)));
        lock.unlock();
        if (resume) {
            interrupt();
            d_resume = std::min<uint64_t>(resume, INT64_MAX);
        }
    }
    if (d_page || d_place)
        return 0;
    const burst_pattern& bursts = grid(0).bursts();
    const bool fits =
        bursts.unbroken() || symbol % bursts.period + d_cutting.symbols <= bursts.symbols;
    // A new delay may have cost the start of the prefix, which nothing reads.
    const int spare = std::exchange(d_moved, false) ? length - d_format.window() : 0;
    const bool starts = offset <= spare && symbol >= d_resume && grid(0).sent(symbol) && fits;
    return starts ? 0 : std::min(offered, length - offset);
}

void assembler::begin_page()
{
    const auto idle = [](const auto& each) { return each.use_count() == 1; };
    const auto found = std::find_if(d_pool.begin(), d_pool.end(), idle);
    std::atomic_thread_fence(std::memory_order_acquire);
    d_page = found == d_pool.end() ? d_pool.emplace_back(std::make_shared<page>()) : *found;

    page& next = *d_page;
    next.first_symbol = grid(0).symbol();
    next.count = next.room = d_cutting.page;
    if (const burst_pattern& bursts = grid(0).bursts(); d_cutting.symbols)
        next.count = std::min(next.count, d_cutting.symbols - d_place);
    else if (!bursts.unbroken())
        next.count =
            std::min<int64_t>(next.count, bursts.symbols - next.first_symbol % bursts.period);
    next.symbol_len = d_format.length();
    next.values.resize(size_t(channels()) * next.room * next.symbol_len);
    next.place = d_place;
    next.follows = d_follows;
    next.plan = d_cutting.plan;
    next.retuned_by = grid(0).retuned_by();
    next.fractions.clear();
    next.apart.clear();
    for (int channel = 0; channel < channels(); channel++) {
        next.fractions.push_back(grid(channel).fraction());
        if (grid(channel).position() != grid(0).position())
            next.apart.push_back(channel);
    }
    d_filled = grid(0).offset();
    d_wanted = int64_t(next.count) * next.symbol_len;
}

std::shared_ptr<page> assembler::take(std::vector<const sample*>& in, std::vector<int>& offered)
{
    const auto pass = [&](int channel, int count) {
        grid(channel).advance(count);
        in[channel] += count;
        offered[channel] -= count;
    };
    if (!d_page && !d_place)
        adopt();
    d_begun = true;
    for (int channel = 0; channel < channels() && !d_page; channel++) {
        if (const int lag = lag_of(channel)) {
            pass(channel, std::min(lag, offered[channel]));
            return nullptr;
        }
    }
    int count = *std::min_element(offered.begin(), offered.end());
    if (const int skipped = samples_to_skip(count)) {
        for (int channel = 0; channel < channels(); channel++)
            pass(channel, skipped);
        d_follows = false;
        return nullptr;
    }
    if (!d_page)
        begin_page();
    count = std::min<int64_t>(count, d_wanted - d_filled);
    const size_t stride = d_page->values.size() / channels();
    for (int channel = 0; channel < channels(); channel++) {
        std::copy_n(in[channel], count, &d_page->values[channel * stride + d_filled]);
        pass(channel, count);
    }
    if ((d_filled += count) < d_wanted)
        return nullptr;
    d_filled = 0;
    d_follows = true;
    d_place = d_cutting.symbols ? (d_place + d_page->count) % d_cutting.symbols : 0;
    return std::exchange(d_page, nullptr);
}

} // namespace gr::ofdm_mbs

#include "symbol_grid.h"

#include <stdexcept>
#include <utility>

namespace gr::ofdm_mbs
{

namespace
{
constexpr double same_sample = 0.05; // a time this near the expected one is no gap
}

symbol_grid::symbol_grid(int symbol_len, const grid_timing& timing)
    : d_symbol_len(symbol_len), d_timing(timing)
{
    timing.bursts.checked();
    if (!(timing.samp_rate >= 0 && timing.samp_rate < 1e12 && std::abs(timing.delay) < 1e12))
        throw std::invalid_argument("samp_rate or delay is out of range");
    if (timing.start_time && timing.samp_rate == 0)
        throw std::invalid_argument("start_time needs samp_rate");
    rewind();
}

void symbol_grid::rewind()
{
    d_position = {};
    d_clock.reset();
    if (d_timing.start_time) {
        d_clock = sample_clock{d_timing.samp_rate, *d_timing.start_time};
        const auto at_zero = d_clock->samples_at({}); // a stream with no tag starts at time 0
        if (!at_zero)
            throw std::invalid_argument("start_time times samp_rate is out of range");
        d_position = *at_zero;
    }
    d_position = d_position + -d_timing.delay;
}

bool symbol_grid::set_delay(double delay)
{
    const double old = std::exchange(d_timing.delay, delay);
    d_position = d_position + (old - delay);
    return old != delay;
}

bool symbol_grid::sampled_at(double rate)
{
    const bool wrong = d_timing.samp_rate > 0 && std::abs(rate / d_timing.samp_rate - 1) > 1e-6;
    wrong_rates += wrong;
    return wrong;
}

bool symbol_grid::tuned_to(double frequency)
{
    const bool retuned = d_frequency && *d_frequency != frequency;
    d_first_frequency = d_frequency ? d_first_frequency : frequency;
    d_frequency = frequency;
    retunes += retuned;
    return retuned;
}

bool symbol_grid::anchor(device_time time, bool first_sample)
{
    if (d_timing.samp_rate == 0)
        return false;
    if (!d_clock) { // the first tag only tells the time
        d_clock = sample_clock{d_timing.samp_rate, time};
        d_clock_origin = (d_position + d_timing.delay).whole;
        return false;
    }
    const auto elapsed = d_clock->samples_at(time);
    return elapsed && move_to({elapsed->whole + d_clock_origin, elapsed->part}, first_sample);
}

bool symbol_grid::move_to(sample_count sent_at, bool first_sample)
{
    const sample_count place = sent_at + -d_timing.delay;
    const int64_t jump = place.whole - d_position.whole;
    if (std::abs(jump + (place.part - d_position.part)) < same_sample)
        return false;
    // Samples skipped while nothing is sent are no loss.
    const int64_t next_sent = sent(symbol()) ? symbol() : d_timing.bursts.next_start(symbol());
    if (!first_sample && (jump < 0 || place.whole > next_sent * d_symbol_len)) {
        gaps++;
        lost_samples += std::max<int64_t>(jump, 0);
    }
    d_position = place;
    return true;
}

std::optional<device_time> symbol_grid::time_of(int64_t symbol) const
{
    if (!d_clock)
        return std::nullopt;
    return d_clock->time_at(symbol * d_symbol_len - d_clock_origin);
}

} // namespace gr::ofdm_mbs

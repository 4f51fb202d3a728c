// Follows a received stream's place on the symbol grid, from what its tags say.
#pragma once

#include "sample_clock.h"

#include <atomic>

namespace gr::ofdm_mbs
{

class symbol_grid
{
public:
    symbol_grid(int symbol_len, const grid_timing& timing);

    //! The next sample is the first of a stream.
    void rewind();
    //! These four say something of the next sample, and return whether the stream breaks before it.
    bool anchor(device_time time, bool first_sample);
    bool move_to(sample_count sent_at, bool first_sample);
    bool tuned_to(double frequency);
    bool sampled_at(double rate);
    //! Moves the grid. Returns whether it has moved.
    bool set_delay(double delay);
    const burst_pattern& bursts() const { return d_timing.bursts; }
    void advance(int count) { d_position.whole += count; }

    int64_t position() const { return d_position.whole; }
    //! The symbol that the next sample belongs to; negative before symbol 0.
    int64_t symbol() const { return (d_position.whole - offset()) / d_symbol_len; }
    //! The next sample's place in its symbol.
    int offset() const { return (d_position.whole % d_symbol_len + d_symbol_len) % d_symbol_len; }
    //! The part of a sample by which echoes appear late.
    double fraction() const { return -d_position.part; }
    bool sent(int64_t symbol) const { return d_timing.bursts.sends(symbol); }
    //! By how many Hz the radio has been retuned since the first tag.
    double retuned_by() const { return d_frequency ? *d_frequency - d_first_frequency : 0; }
    //! When a symbol was sent, if times are known.
    std::optional<device_time> time_of(int64_t symbol) const;

    std::atomic<uint64_t> gaps{0};
    uint64_t lost_samples = 0, retunes = 0, wrong_rates = 0;

private:
    const int d_symbol_len;
    grid_timing d_timing;
    sample_count d_position; // of the next sample, from the start of symbol 0's echo at delay 0
    std::optional<sample_clock> d_clock;
    int64_t d_clock_origin = 0; // the grid sample at which d_clock starts
    std::optional<double> d_frequency;
    double d_first_frequency = 0;
};

} // namespace gr::ofdm_mbs

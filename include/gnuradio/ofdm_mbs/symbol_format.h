#pragma once

#include <complex>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

namespace gr::ofdm_mbs
{

//! The shape of one OFDM symbol in time.
struct symbol_format {
    int fft_len = 0;
    int guard_len = 0;
    bool cyclic_prefix = true; //!< False: the guard is zeros after the symbol.
    //! The sensing signal is one periodic wave: each symbol's is the last one's, guard_len earlier.
    bool continuous = false;
    std::vector<int> comm; //!< Signed carriers that hold data, and so are no part of that wave.
    //! The sensing carriers of group g turn by g / groups of a circle from one symbol to the next.
    int groups = 1;
    int group = 0; //!< Of a sender.

    int length() const { return fft_len + guard_len; }
    //! The number of samples that a receiver reads, up to the symbol's end.
    int window() const { return cyclic_prefix ? fft_len : length(); }
    //! After how many symbols the sensing signal repeats, but for the phase of a group.
    int cycle() const { return continuous ? fft_len / std::gcd(fft_len, guard_len) : 1; }
    //! By how many samples the pulse of a symbol is advanced, cyclically.
    int advance(int64_t symbol) const { return symbol % cycle() * guard_len % fft_len; }
    //! The factor on a group's sensing carriers in a symbol.
    std::complex<float> turn(int of_group, int64_t symbol) const;
    //! Whether a sender's sensing symbol changes from one to the next.
    bool turning() const { return continuous || group; }
    //! Throws std::invalid_argument unless 0 <= guard_len < fft_len, 0 <= group < groups, and
    //! continuous has a prefix and one group.
    const symbol_format& checked() const;
};

//! Where comm points go, and what happens when none are waiting.
struct comm_format {
    std::vector<int> carriers; //!< Signed, in the order that points fill them.
    float gain = 1;            //!< Amplitude of a point against a sensing carrier.
    bool keep_sensing = false; //!< Send symbols with no data rather than wait for it.
};

//! A radio's time. One double does not resolve a sample at UNIX-sized times.
struct device_time {
    int64_t seconds = 0;
    double fraction = 0;
};

//! Which symbols of the grid are sent: the first `symbols` of every `period`. 0: all of them.
struct burst_pattern {
    int64_t symbols = 0;
    int64_t period = 0;

    bool unbroken() const { return symbols == 0; }
    bool sends(int64_t index) const
    {
        return index >= 0 && (unbroken() || index % period < symbols);
    }
    //! The first symbol from `index` on at which sending can begin.
    int64_t next_start(int64_t index) const;
    //! Throws std::invalid_argument unless 0 <= symbols <= period.
    const burst_pattern& checked() const;
};

//! Where the symbols lie in a received stream.
struct grid_timing {
    double samp_rate = 0;                  //!< 0: time tags are ignored.
    std::optional<device_time> start_time; //!< Of symbol 0. None: the first sample.
    double delay = 0;                      //!< Of the radio's loop, in samples.
    burst_pattern bursts;
};

} // namespace gr::ofdm_mbs

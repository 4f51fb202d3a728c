// Exact conversion between device times and sample counts.
#pragma once

#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <cmath>
#include <optional>

namespace gr::ofdm_mbs
{

//! whole + part samples, with part from -0.5 to 0.5.
struct sample_count {
    int64_t whole = 0;
    double part = 0;

    sample_count operator+(double samples) const
    {
        const double sum = part + samples, rounded = std::round(sum);
        return {whole + static_cast<int64_t>(rounded), sum - rounded};
    }
};

//! Counts samples from `origin`, to about 1e-6 sample at UNIX-sized times.
struct sample_clock {
    double rate;
    device_time origin;

    //! None if the count would overflow.
    std::optional<sample_count> samples_at(device_time time) const
    {
        const auto seconds = static_cast<double>(time.seconds - origin.seconds);
        const double rounded = seconds * rate;
        if (!(std::abs(rounded) < 4e18))
            return std::nullopt;
        const double lost = std::fma(seconds, rate, -rounded);
        return sample_count{} + rounded + lost + (time.fraction - origin.fraction) * rate;
    }

    device_time time_at(int64_t samples) const
    {
        device_time time{origin.seconds + static_cast<int64_t>(samples / rate), origin.fraction};
        const sample_count reached = samples_at(time).value_or(sample_count{samples});
        time.fraction += (static_cast<double>(samples - reached.whole) - reached.part) / rate;
        const double carry = std::floor(time.fraction + 1e-15);
        return {time.seconds + static_cast<int64_t>(carry), std::max(time.fraction - carry, 0.0)};
    }
};

} // namespace gr::ofdm_mbs

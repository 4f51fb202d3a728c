// Exact conversion between device times and sample counts.
#pragma once

#include <gnuradio/ofdm_mbs/symbol_format.h>
#include <pmt/pmt.h>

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

//! The value of an rx_time or tx_time tag.
inline pmt::pmt_t to_pmt(device_time time)
{
    return pmt::make_tuple(pmt::from_uint64(std::max<int64_t>(time.seconds, 0)),
                           pmt::from_double(time.fraction));
}

//! Reads a tag's tuple or a message's pair. None if it is neither.
inline std::optional<device_time> parse_time(const pmt::pmt_t& value)
{
    try {
        const bool tuple = pmt::is_tuple(value);
        const uint64_t seconds = pmt::to_uint64(tuple ? pmt::tuple_ref(value, 0) : pmt::car(value));
        const double fraction = pmt::to_double(tuple ? pmt::tuple_ref(value, 1) : pmt::cdr(value));
        if (seconds < (uint64_t{1} << 53) && std::abs(fraction) < 1e6)
            return device_time{static_cast<int64_t>(seconds), fraction};
    } catch (const std::exception&) { // any other type: not a time
    }
    return std::nullopt;
}

} // namespace gr::ofdm_mbs

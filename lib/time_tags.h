// Device times as PMT values.
#pragma once

#include "core/sample_clock.h"

#include <pmt/pmt.h>

namespace gr::ofdm_mbs
{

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

// What gr-uhd's sink says at its port async_msgs.
#pragma once

#include "time_tags.h"

namespace gr::ofdm_mbs
{

//! A transmit fault or, if it is of no kind, the acknowledged end of a burst.
struct async_event {
    bool late, underflow, lost;
    std::optional<device_time> time;
    uint64_t channel;

    //! From (uhd_async_msg . dictionary), where event_code is a list of symbols. None for others.
    static std::optional<async_event> parse(const pmt::pmt_t& message)
    {
        try {
            const auto entry = [&](const char* key, const pmt::pmt_t& absent = pmt::PMT_NIL) {
                return pmt::dict_ref(pmt::cdr(message), pmt::mp(key), absent);
            };
            const auto has = [codes = entry("event_code")](const char* code) {
                return pmt::eq(codes, pmt::mp(code)) || pmt::list_has(codes, pmt::mp(code));
            };
            const async_event event{
                has("time_error"), has("underflow") || has("underflow_in_packet"),
                has("seq_error") || has("seq_error_in_burst"), parse_time(entry("time_spec")),
                pmt::to_uint64(entry("channel", pmt::from_uint64(0)))};
            if (event.late || event.underflow || event.lost || has("burst_ack"))
                return event;
        } catch (const std::exception&) { // some other message
        }
        return std::nullopt;
    }
};

} // namespace gr::ofdm_mbs

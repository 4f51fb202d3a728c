// Two held intervals: one fills while the other is examined, in a thread, and then passed on.
#pragma once

#include "core/held_interval.h"

#include <gnuradio/ofdm_mbs/mismatched_filter.h>

#include <atomic>
#include <future>
#include <mutex>
#include <utility>

namespace gr::ofdm_mbs
{

/*!
 * Some releases of GNU Radio run no block while its reader works, and a radio overflows within a
 * few milliseconds. So a repair must not take place in a block's own thread.
 */
class examined_intervals
{
public:
    struct origin {
        int64_t first_symbol = 0;
        double fraction = 0, retuned_by = 0;
    };

    //! \param wake Called from the other thread when an examination has ended.
    examined_intervals(const interval_hook& hook, std::function<void()> wake)
        : d_hook(hook), d_wake(std::move(wake))
    {
        filling().clear();
    }

    held_interval& filling() { return *d_hook.held[d_filling]; }
    const held_interval& filling() const { return *d_hook.held[d_filling]; }
    const held_interval& examined() const { return *d_hook.held[!d_filling]; }

    //! Hands the full interval over. The one before must have been collected and passed on.
    void begin(origin from)
    {
        std::lock_guard lock(d_mutex);
        const int number = std::exchange(d_filling, !d_filling);
        filling().clear();
        source = from;
        d_pending = true;
        d_ended = false;
        d_result = std::async(std::launch::async, [this, number, from] {
            const auto said = d_hook.examine(number, from.first_symbol, from.fraction);
            d_ended = true;
            d_wake();
            return said;
        });
    }

    bool pending() const { return d_pending; }
    bool ready() const { return d_pending && d_ended; }

    //! Waits for the examination, if there is one, and returns what it says.
    std::string collect()
    {
        std::lock_guard lock(d_mutex);
        d_pending = false;
        return d_result.valid() ? d_result.get() : std::string();
    }

    origin source; //!< Of the examined interval.

private:
    const interval_hook d_hook;
    const std::function<void()> d_wake;
    int d_filling = 0;
    std::atomic<bool> d_pending{false}, d_ended{false};
    std::mutex d_mutex; // a block may be stopped from any thread
    std::future<std::string> d_result;
};

} // namespace gr::ofdm_mbs

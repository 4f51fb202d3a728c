// A value that any thread may set, and that a block takes up between two symbols.
#pragma once

#include <mutex>
#include <optional>
#include <utility>

namespace gr::ofdm_mbs
{

template <typename T> class latest
{
public:
    void set(const T& value)
    {
        std::lock_guard lock(d_mutex);
        d_value = value;
    }

    //! What was set last, if that has not been taken yet.
    std::optional<T> take()
    {
        std::lock_guard lock(d_mutex);
        return std::exchange(d_value, std::nullopt);
    }

private:
    std::mutex d_mutex;
    std::optional<T> d_value;
};

} // namespace gr::ofdm_mbs

// The symbols that a station did not send on the grid.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

namespace gr::ofdm_mbs
{

class outages
{
public:
    //! Those from `first` up to `until`. Later news of the same outage replaces the earlier.
    void note(uint64_t first, uint64_t until) { d_until[first] = until; }

    //! Where the outages end that touch the symbols from `first` up to `end`; 0 if none does.
    uint64_t end_of(uint64_t first, uint64_t end)
    {
        uint64_t last = 0;
        for (auto it = d_until.begin(); it != d_until.end() && it->first < end;) {
            const bool past = it->second <= std::max(first, it->first);
            last = past ? last : std::max(last, it->second);
            it = past && d_until.size() > remembered ? d_until.erase(it) : std::next(it);
        }
        return last;
    }

private:
    static constexpr size_t remembered = 16; // past ones, in case the grid steps back
    std::map<uint64_t, uint64_t> d_until;
};

} // namespace gr::ofdm_mbs

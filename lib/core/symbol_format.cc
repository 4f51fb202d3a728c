#include "samples.h"

#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <algorithm>
#include <stdexcept>

namespace gr::ofdm_mbs
{

const symbol_format& symbol_format::checked() const
{
    if (guard_len < 0 || guard_len >= fft_len)
        throw std::invalid_argument("guard_len must be from 0 to fft_len - 1");
    if (continuous && !cyclic_prefix)
        throw std::invalid_argument("continuous sending needs a cyclic prefix");
    if (group < 0 || group >= groups || (continuous && groups > 1))
        throw std::invalid_argument("group must be from 0 to groups - 1, and 0 if continuous");
    return *this;
}

std::complex<float> symbol_format::turn(int of_group, int64_t symbol) const
{
    const int steps = wrapped(symbol, groups) * of_group % groups;
    return steps ? sample(std::polar(1.0, 2 * pi * steps / groups)) : 1;
}

int64_t burst_pattern::next_start(int64_t index) const
{
    index = std::max<int64_t>(index, 0);
    return unbroken() ? index : (index + period - 1) / period * period;
}

const burst_pattern& burst_pattern::checked() const
{
    if (symbols < 0 || symbols > period)
        throw std::invalid_argument("a burst must fit in its period");
    return *this;
}

} // namespace gr::ofdm_mbs

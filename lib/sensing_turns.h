// The sensing symbols of a station, one after another.
#pragma once

#include "core/samples.h"

#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <stdexcept>

namespace gr::ofdm_mbs
{

//! With continuous sending, carrier n of symbol l is turned by n l guard_len / fft_len of a circle.
//! With groups, all carriers are turned alike.
class sensing_turns
{
public:
    sensing_turns(const symbol_format& format, const std::vector<sample>& symbol)
        : d_format(format.checked()), d_symbol(symbol)
    {
        if (symbol.size() != size_t(format.fft_len))
            throw std::invalid_argument("a sensing symbol must have fft_len values");
        for (int carrier : format.comm)
            d_symbol[wrapped(carrier, format.fft_len)] = 0;
        for (int i = 0; i < format.fft_len; i++)
            d_circle.emplace_back(std::polar(1.0, 2 * pi * i / format.fft_len));
    }

    void rewind() { d_index = 0; }

    //! Writes the next symbol's sensing carriers in FFT order, and leaves the others alone.
    void write(sample* carriers)
    {
        const sample common = d_format.turn(d_format.group, d_index);
        const int n = d_format.fft_len, step = d_format.advance(d_index++);
        for (int bin = 0, turn = 0; bin < n; bin++, turn += turn + step < n ? step : step - n)
            if (d_symbol[bin] != sample())
                carriers[bin] = d_symbol[bin] * (step ? d_circle[turn] : common);
    }

private:
    const symbol_format d_format;
    std::vector<sample> d_symbol, d_circle;
    int64_t d_index = 0;
};

} // namespace gr::ofdm_mbs

// Cuts a stream of comm points into symbols, wherever the scheduler cuts it.
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <algorithm>
#include <stdexcept>

namespace gr::ofdm_mbs
{

//! The places of signed carriers in a vector that holds DC at index `dc`.
inline std::vector<int> carrier_places(const std::vector<int>& carriers, int fft_len, int dc)
{
    std::vector<int> places;
    for (int carrier : carriers) {
        if (carrier < -(fft_len / 2) || carrier >= fft_len - fft_len / 2)
            throw std::invalid_argument("a comm carrier is outside the FFT");
        places.push_back((carrier + dc + fft_len) % fft_len);
    }
    return places;
}

class comm_feed
{
public:
    comm_feed(const comm_format& comm, int fft_len, int dc)
        : d_places(carrier_places(comm.carriers, fft_len, dc)), d_gain(comm.gain),
          d_keep_sensing(comm.keep_sensing), d_points(d_places.size())
    {
    }

    void clear() { d_held = 0; }
    void set_gain(float gain) { d_gain = gain; }

    //! Points that must be offered before another symbol can be made.
    int required(bool input_done) const { return d_keep_sensing || (d_held && input_done) ? 0 : 1; }

    /*!
     * Takes points from `in[used]` up to `in[offered]`, and fills the comm carriers of `symbol`.
     * Returns false, holding the points taken, if the symbol has to wait for more.
     */
    bool fill(gr_complex* symbol, const gr_complex* in, int offered, int& used, bool last)
    {
        const int count = d_places.size(), taken = std::min(count - d_held, offered - used);
        std::copy_n(in + used, taken, d_points.begin() + d_held);
        used += taken;
        d_held += taken;
        const bool ready = d_held == count || (d_held && last);
        if (!ready && !d_keep_sensing)
            return false;
        const int sent = ready ? d_held : 0;
        for (int i = 0; i < sent; i++)
            symbol[d_places[i]] = d_gain * d_points[i];
        for (int i = sent; i < count; i++)
            symbol[d_places[i]] = 0;
        d_held -= sent;
        return true;
    }

private:
    const std::vector<int> d_places;
    float d_gain;
    const bool d_keep_sensing;
    std::vector<gr_complex> d_points;
    int d_held = 0;
};

} // namespace gr::ofdm_mbs

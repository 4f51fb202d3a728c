#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

//! A station's sensing symbols as fft-shifted vectors, turned as the format says.
class sensing_source : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<sensing_source>;
    //! \param sensing_symbol Symbol 0, in FFT order.
    static sptr make(const symbol_format& format, const std::vector<gr_complex>& sensing_symbol);
};

} // namespace gr::ofdm_mbs

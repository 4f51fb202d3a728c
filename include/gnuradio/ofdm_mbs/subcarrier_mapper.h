#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

/*!
 * \brief Puts comm points on the comm carriers of each sensing symbol.
 *
 * Input 0 and the output are fft-shifted vectors of fft_len. Input 1 is a stream of points. The
 * last points of a finite stream are padded with zeros to a whole symbol.
 */
class subcarrier_mapper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<subcarrier_mapper>;
    static sptr make(int fft_len, const comm_format& comm);

    //! From any thread, for the next symbols.
    virtual void set_gain(float comm_gain) = 0;
};

} // namespace gr::ofdm_mbs

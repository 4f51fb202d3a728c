#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

/*!
 * \brief Turns fft-shifted vectors into samples, with the guard, never above `amplitude`.
 *
 * The gain fits the largest of `sensing_symbols` (FFT order), with room for comm data of unit
 * power times comm.gain. It steps down if the data turns out stronger.
 */
class ofdm_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_modulator>;
    static sptr make(const symbol_format& format,
                     const std::vector<std::vector<gr_complex>>& sensing_symbols,
                     const comm_format& comm,
                     float amplitude);

    //! From any thread, for the next symbols.
    virtual void set_levels(float amplitude, float comm_gain) = 0;
    //! The samples are gain() times the inverse DFT scaled by 1 / fft_len.
    virtual double gain() const = 0;
    //! Samples that were limited to `amplitude` so far.
    virtual uint64_t clipped() const = 0;
};

} // namespace gr::ofdm_mbs

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

/*!
 * \brief A sensing source, a subcarrier_mapper and an ofdm_modulator in one block.
 *
 * It has an input of points if comm.carriers is not empty. The output starts on a symbol.
 */
class transmitter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<transmitter>;
    static sptr make(const symbol_format& format,
                     const std::vector<gr_complex>& sensing_symbol,
                     const comm_format& comm,
                     float amplitude);

    //! From any thread, for the next symbols.
    virtual void set_levels(float amplitude, float comm_gain) = 0;
    //! As ofdm_modulator::gain().
    virtual double gain() const = 0;
    //! As ofdm_modulator::clipped().
    virtual uint64_t clipped() const = 0;
};

} // namespace gr::ofdm_mbs

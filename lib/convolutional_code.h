// gr-fec's convolutional code, a frame at a time and outside any flowgraph.
#pragma once

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <cstdint>
#include <stdexcept>

namespace gr::ofdm_mbs
{

/*!
 * Rate 1/2 and constraint length 7, with the generators 133 and 171 (octal). A frame starts in
 * state 0, and six more bits bring it back there. Every bit has a byte of its own.
 */
class convolutional_code
{
public:
    explicit convolutional_code(int bytes) : d_bits(8 * bytes)
    {
        if (bytes < 2 || bytes > 1 << 20)
            throw std::invalid_argument("a frame must have from 2 to 1048576 bytes");
        const std::vector<int> generators{109, 79}; // gr-fec writes their bits backwards
        d_encoder = fec::code::cc_encoder::make(d_bits, 7, 2, generators, 0, CC_TERMINATED);
        d_decoder = fec::code::cc_decoder::make(d_bits, 7, 2, generators, 0, 0, CC_TERMINATED);
    }

    int bits() const { return d_bits; }
    int coded_bits() const { return 2 * (d_bits + 6); }

    void encode(uint8_t* bits, uint8_t* coded) { d_encoder->generic_work(bits, coded); }

    //! `soft` is 0 for a certain 0, and 255 for a certain 1.
    void decode(uint8_t* soft, uint8_t* bits) { d_decoder->generic_work(soft, bits); }

private:
    const int d_bits;
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
};

} // namespace gr::ofdm_mbs

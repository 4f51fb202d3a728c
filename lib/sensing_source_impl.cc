#include "scheduling.h"
#include "sensing_turns.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/sensing_source.h>

namespace gr::ofdm_mbs
{

class sensing_source_impl : public sensing_source
{
public:
    sensing_source_impl(const symbol_format& format, const std::vector<gr_complex>& symbol)
        : gr::block("sensing_source",
                    io_signature::make(0, 0, 0),
                    io_signature::make(1, 1, format.checked().fft_len * sizeof(gr_complex))),
          d_turning(format.turning()), d_turns(format, symbol), d_carriers(symbol)
    {
        reserve_output(*this, 1, 8);
    }

    bool start() override
    {
        d_turns.rewind();
        return true;
    }

    int general_work(int room,
                     gr_vector_int&,
                     gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]);
        const auto negative = d_carriers.end() - d_carriers.size() / 2;
        for (int i = 0; i < room; i++) {
            if (d_turning)
                d_turns.write(d_carriers.data());
            out = std::rotate_copy(d_carriers.begin(), negative, d_carriers.end(), out);
        }
        return room;
    }

private:
    const bool d_turning;
    sensing_turns d_turns;
    std::vector<gr_complex> d_carriers;
};

sensing_source::sptr sensing_source::make(const symbol_format& format,
                                          const std::vector<gr_complex>& sensing_symbol)
{
    return gnuradio::make_block_sptr<sensing_source_impl>(format, sensing_symbol);
}

} // namespace gr::ofdm_mbs

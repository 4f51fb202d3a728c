#include "comm_feed.h"
#include "latest.h"
#include "scheduling.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/subcarrier_mapper.h>

namespace gr::ofdm_mbs
{

class subcarrier_mapper_impl : public subcarrier_mapper
{
public:
    subcarrier_mapper_impl(int fft_len, const comm_format& comm)
        : gr::block("subcarrier_mapper",
                    io_signature::makev(2, 2, {fft_len * item, item}),
                    io_signature::make(1, 1, fft_len * item)),
          d_fft_len(fft_len), d_feed(comm, fft_len, fft_len / 2)
    {
        if (comm.carriers.empty())
            throw std::invalid_argument("there are no comm carriers to map to");
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this, 1, 8);
    }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        d_feed.clear();
        return true;
    }

    void set_gain(float gain) override { d_gain.set(gain); }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = 1;
        required[1] = d_feed.required(input_done(*this, 1));
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* sensing = static_cast<const gr_complex*>(inputs[0]);
        const auto* points = static_cast<const gr_complex*>(inputs[1]);
        auto* out = static_cast<gr_complex*>(outputs[0]);
        const bool last = input_ends_after(*this, 1, offered[1]);
        int produced = 0, used = 0;
        if (const auto gain = d_gain.take())
            d_feed.set_gain(*gain);
        for (; produced < std::min(room, offered[0]); produced++) {
            gr_complex* symbol = out + produced * d_fft_len;
            std::copy_n(sensing + produced * d_fft_len, d_fft_len, symbol);
            if (!d_feed.fill(symbol, points, offered[1], used, last))
                break;
        }
        consume(0, produced);
        consume(1, used);
        return produced;
    }

private:
    static constexpr int item = sizeof(gr_complex);
    const int d_fft_len;
    latest<float> d_gain;
    comm_feed d_feed;
};

subcarrier_mapper::sptr subcarrier_mapper::make(int fft_len, const comm_format& comm)
{
    return gnuradio::make_block_sptr<subcarrier_mapper_impl>(fft_len, comm);
}

} // namespace gr::ofdm_mbs

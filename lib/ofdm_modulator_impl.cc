#include "latest.h"
#include "scheduling.h"
#include "symbol_modulator.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/ofdm_modulator.h>

namespace gr::ofdm_mbs
{

class ofdm_modulator_impl : public ofdm_modulator
{
public:
    ofdm_modulator_impl(const symbol_format& format,
                        const std::vector<std::vector<gr_complex>>& sensing_symbols,
                        const comm_format& comm,
                        float amplitude)
        : gr::block("ofdm_modulator",
                    io_signature::make(1, 1, format.checked().fft_len * sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_fft_len(format.fft_len), d_modulator(format, sensing_symbols, comm, amplitude, d_logger)
    {
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this, 1, 32768);
    }

    void set_levels(float amplitude, float gain) override { d_levels.set({amplitude, gain}); }
    double gain() const override { return d_modulator.gain(); }
    uint64_t clipped() const override { return d_modulator.clipped(); }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        d_modulator.clear();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_modulator.waiting() ? 0 : 1;
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        auto* out = static_cast<gr_complex*>(outputs[0]);
        int produced = 0, used = 0;
        d_modulator.drain(out, room, produced);
        if (const auto levels = d_levels.take())
            d_modulator.set_levels(levels->first, levels->second);
        for (; produced < room && used < offered[0]; used++) {
            const gr_complex* symbol = in + used * d_fft_len;
            std::rotate_copy(symbol, symbol + d_fft_len / 2, symbol + d_fft_len,
                             d_modulator.carriers().begin());
            d_modulator.modulate(out, room, produced);
        }
        consume(0, used);
        return produced;
    }

private:
    const int d_fft_len;
    latest<std::pair<float, float>> d_levels;
    symbol_modulator d_modulator;
};

ofdm_modulator::sptr
ofdm_modulator::make(const symbol_format& format,
                     const std::vector<std::vector<gr_complex>>& sensing_symbols,
                     const comm_format& comm,
                     float amplitude)
{
    return gnuradio::make_block_sptr<ofdm_modulator_impl>(format, sensing_symbols, comm, amplitude);
}

} // namespace gr::ofdm_mbs

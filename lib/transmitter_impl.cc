#include "comm_feed.h"
#include "latest.h"
#include "scheduling.h"
#include "sensing_turns.h"
#include "symbol_modulator.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/ofdm_mbs/transmitter.h>

namespace gr::ofdm_mbs
{

class transmitter_impl : public transmitter
{
public:
    transmitter_impl(const symbol_format& format,
                     const std::vector<gr_complex>& sensing_symbol,
                     const comm_format& comm,
                     float amplitude,
                     int inputs)
        : gr::block("transmitter",
                    io_signature::make(inputs, inputs, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_modulator(format, {sensing_symbol}, comm, amplitude, d_logger),
          d_feed(comm, format.fft_len, 0), d_turning(format.turning()),
          d_turns(format, sensing_symbol)
    {
        set_tag_propagation_policy(TPP_DONT);
        reserve_output(*this, 1, 65536);
        if (!inputs)
            make_once();
    }

    void set_levels(float amplitude, float gain) override { d_levels.set({amplitude, gain}); }
    double gain() const override { return d_modulator.gain(); }
    uint64_t clipped() const override { return d_modulator.clipped(); }

    //! A flowgraph that starts again has lost its buffers, so we begin on a symbol again.
    bool start() override
    {
        d_modulator.clear();
        d_feed.clear();
        d_turns.rewind();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        if (!required.empty())
            required[0] = d_modulator.waiting() ? 0 : d_feed.required(input_done(*this, 0));
    }

    int general_work(int room,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]);
        int produced = 0, used = 0;
        d_modulator.drain(out, room, produced);
        if (const auto levels = d_modulator.waiting() ? std::nullopt : d_levels.take()) {
            d_modulator.set_levels(levels->first, levels->second);
            d_feed.set_gain(levels->second);
            if (inputs.empty())
                make_once();
        }
        if (inputs.empty()) {
            while (produced < room) {
                if (d_turning) {
                    send(out, room, produced);
                } else {
                    d_modulator.rewind();
                    d_modulator.drain(out, room, produced);
                }
            }
            return produced;
        }
        const auto* points = static_cast<const gr_complex*>(inputs[0]);
        const bool last = input_ends_after(*this, 0, offered[0]);
        while (produced < room &&
               d_feed.fill(d_modulator.carriers().data(), points, offered[0], used, last))
            send(out, room, produced);
        consume(0, used);
        return produced;
    }

private:
    //! With no data and no turning, every symbol is the same.
    void make_once()
    {
        int produced = 0;
        gr_complex nowhere;
        if (!d_turning)
            d_modulator.modulate(&nowhere, 0, produced);
    }

    void send(gr_complex* out, int room, int& produced)
    {
        if (d_turning)
            d_turns.write(d_modulator.carriers().data());
        d_modulator.modulate(out, room, produced);
    }

    latest<std::pair<float, float>> d_levels;
    symbol_modulator d_modulator;
    comm_feed d_feed;
    const bool d_turning;
    sensing_turns d_turns;
};

transmitter::sptr transmitter::make(const symbol_format& format,
                                    const std::vector<gr_complex>& sensing_symbol,
                                    const comm_format& comm,
                                    float amplitude)
{
    return gnuradio::make_block_sptr<transmitter_impl>(format, sensing_symbol, comm, amplitude,
                                                       comm.carriers.empty() ? 0 : 1);
}

} // namespace gr::ofdm_mbs

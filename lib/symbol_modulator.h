// From one symbol's carriers to its samples, within the amplitude.
#pragma once

#include "core/fft_plan.h"

#include <gnuradio/gr_complex.h>
#include <gnuradio/logger.h>
#include <gnuradio/ofdm_mbs/symbol_format.h>

#include <atomic>

namespace gr::ofdm_mbs
{

class symbol_modulator
{
public:
    symbol_modulator(const symbol_format& format,
                     const std::vector<std::vector<gr_complex>>& sensing_symbols,
                     const comm_format& comm,
                     float amplitude,
                     gr::logger_ptr logger);

    //! The next symbol in FFT order. It starts as the first sensing symbol, and is never altered.
    samples& carriers() { return d_carriers; }

    //! Writes the symbol from `out[produced]` on. What does not fit in `room` waits for drain().
    void modulate(gr_complex* out, int room, int& produced);
    //! Writes what is waiting, as far as it fits.
    void drain(gr_complex* out, int room, int& produced);
    //! Lets drain() write the latest symbol again, if modulate() had no room for any of it.
    void rewind() { d_waiting = d_format.length(); }
    //! Forgets the rest of a symbol that was partly written.
    void clear() { d_waiting = 0; }
    bool waiting() const { return d_waiting > 0; }

    //! For the symbols that are modulated from now on.
    void set_levels(float amplitude, float comm_gain);

    double gain() const { return static_cast<double>(d_gain) * d_format.fft_len; }
    uint64_t clipped() const { return d_clipped; }

private:
    void fit_gain(double point_power);
    void watch_comm_power();
    void limit(gr_complex* body);

    const symbol_format d_format;
    const std::vector<int> d_comm_bins;
    float d_amplitude;
    double d_nominal_power;
    const gr::logger_ptr d_logger;
    const fft_plan d_inverse;
    samples d_carriers, d_body, d_spare;
    std::vector<float> d_envelope; // the largest sensing magnitude at each sample, before the gain
    double d_assumed_power = 0, d_recent_energy = 0;
    size_t d_recent_points = 0;
    int d_waiting = 0;
    std::atomic<float> d_gain{0};
    std::atomic<uint64_t> d_clipped{0};
};

} // namespace gr::ofdm_mbs

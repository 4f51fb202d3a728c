#include "symbol_modulator.h"

#include "comm_feed.h"
#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
// A tenth of the promised rate, since the sum of the data carriers is only nearly Gaussian.
constexpr double clip_rate = 1e-7;
constexpr float rounding_room = 1 - 2e-6f;
constexpr size_t long_average = 8192; // points
constexpr double most_back_off = 1e3; // stronger points are a fault, and are clipped

//! The share of samples above `level` when complex Gaussian noise of rms `sigma` is added.
double share_above(const std::vector<float>& envelope, double sigma, double level)
{
    double sum = 0;
    for (double magnitude : envelope) {
        const double z = (level - magnitude) / sigma;
        const double rice_tail = std::sqrt(level / (magnitude + 1e-9)) * std::erfc(z) / 2;
        sum += std::min(rice_tail, std::exp(-z * z));
    }
    return sum / envelope.size();
}
} // namespace

symbol_modulator::symbol_modulator(const symbol_format& format,
                                   const std::vector<std::vector<gr_complex>>& sensing_symbols,
                                   const comm_format& comm,
                                   float amplitude,
                                   gr::logger_ptr logger)
    : d_format(format.checked()), d_comm_bins(carrier_places(comm.carriers, format.fft_len, 0)),
      d_amplitude(amplitude), d_nominal_power(comm.gain * comm.gain), d_logger(std::move(logger)),
      d_inverse(format.fft_len, 1, FFTW_BACKWARD), d_body(format.fft_len), d_spare(format.length()),
      d_envelope(format.fft_len)
{
    if (sensing_symbols.empty() || !(amplitude > 0))
        throw std::invalid_argument("a sensing symbol and an amplitude above 0 are needed");
    for (auto symbol = sensing_symbols.rbegin(); symbol != sensing_symbols.rend(); ++symbol) {
        if (symbol->size() != d_body.size())
            throw std::invalid_argument("a sensing symbol must have fft_len values");
        d_carriers.assign(symbol->begin(), symbol->end());
        d_inverse(d_carriers, d_body);
        for (size_t i = 0; i < d_body.size(); i++)
            d_envelope[i] = std::max(d_envelope[i], std::abs(d_body[i]));
    }
    fit_gain(d_nominal_power);
}

void symbol_modulator::set_levels(float amplitude, float comm_gain)
{
    const double found = d_assumed_power / d_nominal_power;
    d_amplitude = amplitude;
    d_nominal_power = comm_gain * comm_gain;
    d_recent_energy = d_recent_points = 0;
    fit_gain(found * d_nominal_power);
}

void symbol_modulator::fit_gain(double point_power)
{
    d_assumed_power = point_power;
    const double sigma = std::sqrt(point_power * d_comm_bins.size());
    double low = *std::max_element(d_envelope.begin(), d_envelope.end()), high = low + 5 * sigma;
    for (int step = 0; sigma > 0 && step < 14; step++) {
        const double level = (low + high) / 2;
        (share_above(d_envelope, sigma, level) > clip_rate ? low : high) = level;
    }
    d_gain = rounding_room * rounding_room * d_amplitude / high;
}

void symbol_modulator::watch_comm_power()
{
    float energy = 0;
    for (int bin : d_comm_bins)
        energy += std::norm(d_carriers[bin]);
    const size_t count = d_comm_bins.size();
    if (!(energy > 0 && energy < most_back_off * d_nominal_power * count))
        return;
    d_recent_energy += energy;
    d_recent_points += count;
    // Each threshold lies beyond what any constellation of the assumed power gives by chance.
    double found = 0;
    if (energy > d_assumed_power * std::min(count + 7 * std::sqrt(count), 3.5 * count))
        found = energy / count;
    else if (d_recent_points < long_average)
        return;
    else if (d_recent_energy > 1.08 * d_assumed_power * d_recent_points)
        found = d_recent_energy / d_recent_points;
    d_recent_energy = 0;
    d_recent_points = 0;
    if (found > 0) {
        fit_gain(found);
        d_logger->warn("comm points have a mean power of {:.3g}, not 1: backing off further",
                       found / d_nominal_power);
    }
}

void symbol_modulator::limit(gr_complex* body)
{
    const float most = rounding_room * d_amplitude;
    for (int i = 0; i < d_format.fft_len; i++) {
        const float magnitude = std::abs(body[i]);
        if (magnitude <= most)
            continue;
        body[i] = std::isfinite(magnitude) ? body[i] * (most / magnitude) : 0;
        const bool in_prefix = d_format.cyclic_prefix && i >= d_format.fft_len - d_format.guard_len;
        d_clipped += in_prefix ? 2 : 1;
    }
}

void symbol_modulator::modulate(gr_complex* out, int room, int& produced)
{
    const int n = d_format.fft_len, guard = d_format.guard_len;
    const bool fits = room - produced >= n + guard;
    gr_complex* symbol = fits ? out + produced : d_spare.data();
    gr_complex* body = d_format.cyclic_prefix ? symbol + guard : symbol;

    watch_comm_power();
    d_inverse(d_carriers, d_body);
    const float most = rounding_room * d_amplitude;
    if (!scale_within(body, d_body.data(), d_gain, most * most, n))
        limit(body);
    if (d_format.cyclic_prefix)
        std::copy_n(symbol + n, guard, symbol);
    else
        std::fill_n(symbol + n, guard, 0);

    if (fits) {
        produced += n + guard;
    } else {
        d_waiting = n + guard;
        drain(out, room, produced);
    }
}

void symbol_modulator::drain(gr_complex* out, int room, int& produced)
{
    const int count = std::min(d_waiting, room - produced);
    std::copy_n(d_spare.end() - d_waiting, count, out + produced);
    d_waiting -= count;
    produced += count;
}

} // namespace gr::ofdm_mbs

// The first look for a packet's training, which an idle data link takes all the time.
#pragma once

#include "core/fft_plan.h"

#include <volk/volk.h>

#include <algorithm>
#include <cfenv>
#include <vector>

namespace gr::ofdm_mbs
{

//! Restores the processor's floating-point mode. VOLK's kernels that run through ORC leave
//! subnormal numbers flushed to zero, for everything else that the calling thread computes.
struct kept_float_mode {
    kept_float_mode() { std::fegetenv(&mode); }
    ~kept_float_mode() { std::fesetenv(&mode); }
    std::fenv_t mode;
};

//! Correlates samples with the training at several frequency shifts, and at all lags.
class coarse_search
{
public:
    /*!
     * \param size The samples of one search, and so the bins of their spectrum.
     * \param first_bin Where the band begins at the lowest shift.
     * \param matched The conjugate of the training's spectrum, of unit energy; 0 outside its band.
     * \param shifts How many are tried, `step` bins apart.
     * \param lags The size of the inverse transform.
     * \param window The training's length, in those lags.
     */
    coarse_search(int size,
                  int first_bin,
                  const std::vector<sample>& matched,
                  int shifts,
                  int step,
                  int lags,
                  int window)
        : d_first_bin(first_bin), d_transform(size, 1, FFTW_FORWARD), d_samples(size),
          d_spectrum(size), d_matched(matched.begin(), matched.end()), d_width(matched.size()),
          d_shifts(shifts), d_step(step), d_window(window), d_plan(lags, 1, FFTW_BACKWARD),
          d_in(lags), d_out(lags), d_energy(lags + 1), d_shares(lags),
          d_power(d_width + (shifts - 1) * step), d_bands(d_power.size())
    {
        if (first_bin < 0 || first_bin >= size || shifts < 1 || step < 1 || lags < d_width ||
            window < 1 || window >= lags)
            throw std::invalid_argument("the sizes of a coarse search do not fit together");
        for (const sample& value : matched)
            d_mask.push_back(value != sample());
    }

    int size() const { return d_samples.size(); }

    /*!
     * The numbers of the shifts at which the training explains more than `threshold` of the energy
     * in some window, and more than at the next shifts. Each shift's energy is taken to be spread
     * in time as the middle one's is.
     */
    std::vector<int> operator()(const sample* received, float threshold)
    {
        const kept_float_mode kept;
        std::copy_n(received, size(), d_samples.begin());
        d_transform(d_samples, d_spectrum);
        const int bins = d_bands.size();
        for (int i = 0, bin = d_first_bin; i < bins; i++, bin = bin + 1 < size() ? bin + 1 : 0)
            d_bands[i] = d_spectrum[bin];

        const sample* spectrum = d_bands.data();
        const int lags = d_out.size(), starts = lags - d_window;
        volk_32fc_32f_multiply_32fc(d_in.data(), spectrum + d_shifts / 2 * d_step, d_mask.data(),
                                    d_width);
        d_plan(d_in, d_out);
        for (int i = 0; i < lags; i++)
            d_energy[i + 1] = d_energy[i] + power(d_out[i]);
        const double scale = 1 / (d_energy[lags] + 1e-30);
        for (int i = 0; i < starts; i++) // with the fine search's floor
            d_shares[i] = (d_energy[i + d_window] - d_energy[i]) * scale + 1e-4;
        volk_32fc_magnitude_squared_32f(d_power.data(), spectrum, bins);

        std::vector<float> best(d_shifts + 2); // of each shift, with a 0 on both sides
        for (int shift = 0; shift < d_shifts; shift++) {
            float total = 0;
            volk_32f_x2_dot_prod_32f(&total, &d_power[shift * d_step], d_mask.data(), d_width);
            volk_32fc_x2_multiply_32fc(d_in.data(), spectrum + shift * d_step, d_matched.data(),
                                       d_width);
            d_plan(d_in, d_out);
            const float least = threshold * total;
            int matches = 0;
            for (int i = 0; i < starts; i++)
                matches += power(d_out[i]) > least * d_shares[i];
            for (int i = 0; matches && i < starts; i++)
                best[shift + 1] = std::max(best[shift + 1], power(d_out[i]) / d_shares[i] / total);
        }
        std::vector<int> passed;
        for (int shift = 0; shift < d_shifts; shift++)
            if (best[shift + 1] > best[shift] && best[shift + 1] >= best[shift + 2])
                passed.push_back(shift);
        return passed;
    }

    //! Of the latest search.
    const samples& spectrum() const { return d_spectrum; }

private:
    static float power(const sample& x) { return x.real() * x.real() + x.imag() * x.imag(); }

    const int d_first_bin;
    const fft_plan d_transform;
    samples d_samples, d_spectrum;
    const samples d_matched;
    const int d_width, d_shifts, d_step, d_window;
    const fft_plan d_plan;
    samples d_in, d_out;
    std::vector<double> d_energy;
    std::vector<float> d_mask, d_shares, d_power;
    samples d_bands; // what all shifts together cover
};

} // namespace gr::ofdm_mbs

// From a packet's equalised points to the soft bits that gr-fec's decoder takes.
#pragma once

#include "core/samples.h"

#include <cmath>
#include <cstdint>
#include <stdexcept>

namespace gr::ofdm_mbs
{

class soft_decisions
{
public:
    /*!
     * \param bits Of a point: 1 for BPSK, or an even number for square QAM with Gray labels.
     * \param unit Half the distance between neighbouring points.
     * \param sources For each bit of each point, which of the `coded_bits` it carries.
     * \param inverted For each of those, whether the scrambler turned it over.
     */
    soft_decisions(int bits,
                   float unit,
                   const std::vector<int>& sources,
                   const std::vector<int>& inverted,
                   int coded_bits)
        : d_axes(std::min(bits, 2)), d_places((bits + 1) / 2), d_unit(unit), d_sources(sources),
          d_sums(coded_bits)
    {
        const auto outside = [&](int source) { return source < 0 || source >= coded_bits; };
        if (bits < 1 || bits > 8 || bits != d_axes * d_places || sources.size() % bits ||
            inverted.size() != sources.size() ||
            std::any_of(sources.begin(), sources.end(), outside))
            throw std::invalid_argument("the bits of a packet do not fit its points");
        for (int flag : inverted)
            d_signs.push_back(flag ? -1 : 1);
    }

    int points() const { return d_sources.size() / (d_axes * d_places); }
    int coded_bits() const { return d_sums.size(); }

    /*!
     * A bit's log-likelihood ratio is, but for a factor, its point's `trust` (its SNR) times the
     * distance to the nearest border. Each further bit of a Gray label folds the axis about the
     * borders of the one before. A bit that was not sent gets 128, which says nothing.
     */
    void operator()(const sample* received, const float* trust, uint8_t* soft)
    {
        std::fill(d_sums.begin(), d_sums.end(), 0.f);
        double total = 0;
        for (int point = 0, slot = 0, count = points(); point < count; point++) {
            float size = 0;
            for (int axis = 0; axis < d_axes; axis++) {
                float distance = axis ? received[point].imag() : received[point].real();
                for (int place = d_places; place--; slot++) {
                    d_sums[d_sources[slot]] += d_signs[slot] * trust[point] * distance;
                    size += std::abs(distance);
                    distance = (1 << place) * d_unit - std::abs(distance);
                }
            }
            total += trust[point] * size;
        }
        const float scale = mean_level * d_sources.size() / total;
        const float* sums = d_sums.data();
        for (int i = 0, count = coded_bits(); i < count; i++) // in this order, a NaN becomes 0
            soft[i] = std::min(255.f, std::max(0.f, sums[i] * scale + 128));
    }

private:
    //! Of 127 at most. Some of VOLK's kernels keep only the top four bits.
    static constexpr double mean_level = 72;

    const int d_axes, d_places;
    const float d_unit;
    const std::vector<int> d_sources;
    std::vector<float> d_signs, d_sums;
};

} // namespace gr::ofdm_mbs

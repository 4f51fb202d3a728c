#include "resampler.h"

#include "vector_loops.h"
#include "vector_units.h"

#include <cmath>
#include <stdexcept>

namespace gr::ofdm_mbs
{

namespace
{
constexpr int run = sliding_run;
constexpr int ramp = 512; // samples that are turned by one table of phasors, which stays in cache

sample phasor(double turns)
{
    return sample(std::polar(1.0, 2 * pi * (turns - std::round(turns))));
}

//! Calls visit(done, phasors, gain, length), whose products are exp(2 pi j (first + i * step)).
template <typename Visit> void along_tone(int count, double first, double step, Visit visit)
{
    sample phasors[ramp];
    const std::complex<double> each = std::polar(1.0, 2 * pi * step);
    std::complex<double> value = 1;
    for (int i = 0; i < ramp; i++, value *= each)
        phasors[i] = sample(value);
    for (int done = 0; done < count; done += ramp)
        visit(done, phasors, phasor(first + done * step), std::min(ramp, count - done));
}
} // namespace

void resample(sample* out,
              int count,
              const sample* in,
              int held,
              double first,
              double drift,
              const fraction_table& table)
{
    const double last = first + (count - 1) * (1 + drift);
    if (!(std::abs(drift) < 1e-3 && first >= 1 && last + 1 + table.width <= held))
        throw std::invalid_argument("the resampler would read outside its samples");
    samples padded(table.width + run);
    sample rest[run];
    // Within a run the fraction moves so little that the taps are linear in it.
    constexpr double middle = (run - 1) / 2.0;
    const double step = drift * table.steps;
    for (int done = 0; done < count; done += run) {
        const double late = first + (done + middle) * drift;
        const int whole = int(std::floor(late)), start = done + whole;
        const double place = (late - whole) * table.steps;
        const int row = std::min(int(place), table.steps - 1);
        const sample* read = in + start;
        if (const int left = held - start; left < int(padded.size())) {
            std::fill(std::copy_n(read, left, padded.begin()), padded.end(), sample());
            read = padded.data();
        }
        const bool full = done + run <= count;
        filter_sliding(full ? out + done : rest, read, table.taps + size_t(row) * table.width,
                       table.width, place - row - middle * step, step);
        if (!full)
            std::copy_n(rest, count - done, out + done);
    }
}

void shift_frequency(sample* out, const sample* in, int count, double first, double step)
{
    along_tone(count, first, step, [=](int done, const sample* phasors, sample gain, int length) {
        product(out + done, in + done, phasors, length, gain);
    });
}

void subtract_image(sample* values, int count, sample share, double first, double step)
{
    along_tone(count, first, step, [=](int done, const sample* phasors, sample gain, int length) {
        vectorised([=, row = values + done, by = share * gain](auto) {
            for (int i = 0; i < length; i++)
                row[i] -= std::conj(row[i]) * (phasors[i] * by);
        });
    });
}

} // namespace gr::ofdm_mbs

#include "resampler.h"

#include "vector_loops.h"

#include <cmath>
#include <stdexcept>

namespace gr::ofdm_mbs
{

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
    samples padded(table.width + sliding_run);
    sample run[sliding_run];
    // Within a run the fraction moves so little that the taps are linear in it.
    constexpr double middle = (sliding_run - 1) / 2.0;
    const double step = drift * table.steps;
    for (int done = 0; done < count; done += sliding_run) {
        const double late = first + (done + middle) * drift, whole = std::floor(late);
        const double place = (late - whole) * table.steps;
        const int row = std::min(int(place), table.steps - 1), start = done + int(whole);
        const sample* read = in + start;
        if (const int left = held - start; left < int(padded.size())) {
            std::fill(std::copy_n(read, left, padded.begin()), padded.end(), sample());
            read = padded.data();
        }
        const float* before = table.taps + size_t(row) * table.width;
        filter_sliding(run, read, before, before + table.width, place - row - middle * step, step,
                       table.width);
        std::copy_n(run, std::min(sliding_run, count - done), out + done);
    }
}

void shift_frequency(sample* out, const sample* in, int count, double first, double step)
{
    constexpr int run = 512;
    const auto phasor = [](double turns) {
        return sample(std::polar(1.0, 2 * pi * (turns - std::round(turns))));
    };
    samples ramp(run), part(run);
    for (int i = 0; i < run; i++)
        ramp[i] = phasor(i * step);
    for (int done = 0; done < count; done += run) {
        const int length = std::min(run, count - done);
        product(part.data(), in + done, ramp.data(), length, phasor(first + done * step));
        std::copy_n(part.begin(), length, out + done);
    }
}

} // namespace gr::ofdm_mbs

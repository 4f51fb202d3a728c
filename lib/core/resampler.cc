#include "resampler.h"

#include <cmath>
#include <cstring>
#include <stdexcept>

// One binary serves every x86-64 CPU: the loader picks the version that fits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v3", "default")))
#define WITH_AVX512
#else
#define FOR_EACH_CPU
#endif

namespace gr::ofdm_mbs
{

namespace
{
constexpr int run = 32;   // samples that are filtered along one line of taps
constexpr int ramp = 512; // samples that are turned by one table of phasors, which stays in cache

using narrow = float __attribute__((vector_size(32)));
using wide = float __attribute__((vector_size(64)));

//! out[i] is `in` from i on through taps that are `share + i * step` of the way to the next row.
template <typename lanes>
[[gnu::always_inline]] inline void
filter_run(sample* out, const sample* in, const float* taps, int width, float share, float step)
{
    constexpr int each = sizeof(lanes) / sizeof(sample),
                  parts = 4; // eight sums hide an addition's latency
    lanes places = {};
    for (int i = 0; i < 2 * each; i++)
        places[i] = i / 2;
    for (int done = 0; done < run; done += parts * each) {
        lanes low[parts] = {}, high[parts] = {};
        for (int t = 0; t < width; t++) {
#pragma GCC unroll 4
            for (int part = 0; part < parts; part++) {
                lanes x;
                std::memcpy(&x, in + done + part * each + t, sizeof x);
#ifdef WITH_AVX512
                // The load spans two cache lines, and GCC would repeat it for each product.
                if constexpr (sizeof x == sizeof(wide))
                    asm("" : "+v"(x));
#endif
                low[part] += x * taps[t];
                high[part] += x * taps[width + t];
            }
        }
#pragma GCC unroll 4
        for (int part = 0; part < parts; part++) {
            const int first = done + part * each;
            const lanes shares = share + step * (places + float(first));
            const lanes y = low[part] + shares * (high[part] - low[part]);
            std::memcpy(static_cast<void*>(out + first), &y, sizeof y);
        }
    }
}

FOR_EACH_CPU void
filter_narrow(sample* out, const sample* in, const float* taps, int width, float share, float step)
{
    filter_run<narrow>(out, in, taps, width, share, step);
}

#ifdef WITH_AVX512
[[gnu::target("arch=x86-64-v4")]] void
filter_wide(sample* out, const sample* in, const float* taps, int width, float share, float step)
{
    filter_run<wide>(out, in, taps, width, share, step);
}
#endif

auto fastest_filter()
{
#ifdef WITH_AVX512
    if (__builtin_cpu_supports("x86-64-v4"))
        return filter_wide;
#endif
    return filter_narrow;
}

FOR_EACH_CPU void turn(sample* out, const sample* in, const sample* phasors, sample gain, int count)
{
    for (int i = 0; i < count; i++)
        out[i] = in[i] * (phasors[i] * gain);
}

FOR_EACH_CPU void mirror(sample* values, const sample* phasors, sample gain, int count)
{
    for (int i = 0; i < count; i++)
        values[i] -= std::conj(values[i]) * (phasors[i] * gain);
}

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
    const auto filter = fastest_filter();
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
        filter(full ? out + done : rest, read, table.taps + size_t(row) * table.width, table.width,
               place - row - middle * step, step);
        if (!full)
            std::copy_n(rest, count - done, out + done);
    }
}

void shift_frequency(sample* out, const sample* in, int count, double first, double step)
{
    along_tone(count, first, step, [=](int done, const sample* phasors, sample gain, int length) {
        turn(out + done, in + done, phasors, gain, length);
    });
}

void subtract_image(sample* values, int count, sample share, double first, double step)
{
    along_tone(count, first, step, [=](int done, const sample* phasors, sample gain, int length) {
        mirror(values + done, phasors, share * gain, length);
    });
}

} // namespace gr::ofdm_mbs

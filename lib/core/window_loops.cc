#include "window_loops.h"

#include <cmath>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define FOR_EACH_CPU
#endif

namespace gr::ofdm_mbs
{

FOR_EACH_CPU std::pair<float, float> peak_and_energy(const sample* in, int count)
{
    const float* values = reinterpret_cast<const float*>(in);
    float peak = 0, energy = 0;
#pragma omp simd reduction(max : peak) reduction(+ : energy) simdlen(32)
    for (int i = 0; i < 2 * count; i++) {
        const float size = std::abs(values[i]);
        peak = size > peak ? size : peak;
        energy += size * size;
    }
    return {peak, energy};
}

FOR_EACH_CPU void modulate_row(sample* row, const sample* slow, const sample* fast, int count)
{
    float* __restrict y = reinterpret_cast<float*>(row);
    const float *p = reinterpret_cast<const float*>(fast), *q = p + 2 * count, *r = q + 2 * count;
    const float ar = slow[0].real(), ai = slow[0].imag(), br = slow[1].real(), bi = slow[1].imag(),
                cr = slow[2].real(), ci = slow[2].imag();
    for (int i = 0, k = 1; i < 2 * count; i += 2, k += 2) {
        const float fr = ar * p[i] - ai * p[k] + br * q[i] - bi * q[k],
                    fi = ar * p[k] + ai * p[i] + br * q[k] + bi * q[i], mr = cr * r[i] - ci * r[k],
                    mi = cr * r[k] + ci * r[i];
        const float re = y[i], im = y[k];
        y[i] = re * (fr + mr) + im * (mi - fi);
        y[k] = re * (fi + mi) + im * (fr - mr);
    }
}

} // namespace gr::ofdm_mbs

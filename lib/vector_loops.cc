#include "vector_loops.h"

// One binary serves every x86-64 CPU: the loader picks the version that fits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define FOR_EACH_CPU __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FOR_EACH_CPU
#endif

namespace gr::ofdm_mbs
{

namespace
{
// Four complex values, at any alignment.
using lanes = float __attribute__((vector_size(32), aligned(4), may_alias));

const float* floats(const gr_complex* values)
{
    return reinterpret_cast<const float*>(values);
}
} // namespace

FOR_EACH_CPU void interpolate_symbols(gr_complex* out,
                                      const gr_complex* previous,
                                      const gr_complex* own,
                                      const gr_complex* next,
                                      const float* offset,
                                      int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    const float *before = floats(previous), *middle = floats(own), *after = floats(next);
    for (int i = 0; i < 2 * count; i++) {
        const float rise = after[i] - middle[i], fall = before[i] - middle[i];
        result[i] = middle[i] + 0.5f * offset[i] * (rise - fall + offset[i] * (rise + fall));
    }
}

FOR_EACH_CPU void sum_rows(gr_complex* out,
                           const gr_complex* in,
                           const gr_complex* factors,
                           int rows,
                           int stride,
                           int count)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        lanes straight = {}, crossed = {};
        for (int row = 0; row < rows; row++) {
            const lanes x = *reinterpret_cast<const lanes*>(in + row * stride + i);
            const lanes f = *reinterpret_cast<const lanes*>(factors + row * stride + i);
            straight += x * lanes{f[0], f[0], f[2], f[2], f[4], f[4], f[6], f[6]};
            crossed += x * lanes{f[1], f[1], f[3], f[3], f[5], f[5], f[7], f[7]};
        }
        const lanes& c = crossed;
        *reinterpret_cast<lanes*>(out + i) =
            straight + lanes{c[1], c[0], c[3], c[2], c[5], c[4], c[7], c[6]} *
                           lanes{-1, 1, -1, 1, -1, 1, -1, 1};
    }
    for (; i < count; i++) {
        float real = 0, imag = 0;
        for (int row = 0; row < rows; row++) {
            const gr_complex x = in[row * stride + i], f = factors[row * stride + i];
            real += x.real() * f.real() - x.imag() * f.imag();
            imag += x.real() * f.imag() + x.imag() * f.real();
        }
        out[i] = {real, imag};
    }
}

FOR_EACH_CPU bool
scale_within(gr_complex* out, const gr_complex* in, float gain, float limit, int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    const float* values = floats(in);
    int within = 0;
    for (int i = 0; i < count; i++) {
        const float real = gain * values[2 * i], imag = gain * values[2 * i + 1];
        result[2 * i] = real;
        result[2 * i + 1] = imag;
        within += real * real + imag * imag <= limit;
    }
    return within == count;
}

} // namespace gr::ofdm_mbs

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

const float* floats(const sample* values)
{
    return reinterpret_cast<const float*>(values);
}
} // namespace

FOR_EACH_CPU bool blend_symbols(sample* out,
                                const sample* previous,
                                const sample* own,
                                const sample* next,
                                const float* before,
                                const float* after,
                                int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    const float *early = floats(previous), *middle = floats(own), *late = floats(next);
    int finite = 0;
    for (int i = 0; i < 2 * count; i++) {
        result[i] =
            middle[i] + before[i] * (early[i] - middle[i]) + after[i] * (late[i] - middle[i]);
        finite += result[i] - result[i] == 0;
    }
    return finite == 2 * count;
}

void append_factors(reals& factors, const sample* four)
{
    for (int i = 0; i < 4; i++)
        factors.insert(factors.end(), {four[i].real(), four[i].real()});
    for (int i = 0; i < 4; i++)
        factors.insert(factors.end(), {four[i].imag(), -four[i].imag()});
}

FOR_EACH_CPU void multiply(sample* out, const sample* in, const float* factors, int count)
{
    const auto* f = reinterpret_cast<const lanes*>(factors);
    for (int i = 0; i < count; i += 4, f += 2) {
        const lanes x = *reinterpret_cast<const lanes*>(in + i), c = x * f[1];
        *reinterpret_cast<lanes*>(out + i) =
            x * f[0] + lanes{c[1], c[0], c[3], c[2], c[5], c[4], c[7], c[6]};
    }
}

FOR_EACH_CPU void
sum_rows(sample* out, const sample* in, const float* factors, int rows, int stride, int count)
{
    const auto* f = reinterpret_cast<const lanes*>(factors);
    for (int i = 0; i < count; i += 4) {
        lanes sum = {}, c = {};
#pragma GCC unroll 4
        for (int row = 0; row < rows; row++, f += 2) {
            const lanes x = *reinterpret_cast<const lanes*>(in + row * stride + i);
            sum += x * f[0];
            c += x * f[1];
        }
        sum += lanes{c[1], c[0], c[3], c[2], c[5], c[4], c[7], c[6]};
        if (i + 4 <= count) {
            *reinterpret_cast<lanes*>(out + i) = sum;
            continue;
        }
        out[i] = {sum[0], sum[1]};
        if (i + 1 < count)
            out[i + 1] = {sum[2], sum[3]};
        if (i + 2 < count)
            out[i + 2] = {sum[4], sum[5]};
    }
}

FOR_EACH_CPU bool scale_within(sample* out, const sample* in, float gain, float limit, int count)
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

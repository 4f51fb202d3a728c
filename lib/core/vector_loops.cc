#include "vector_loops.h"

#include <cmath>
#include <cstring>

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

//! The cosine and sine of x + pi * halves: Taylor's series, good to 1e-8 up to a quarter of a turn.
[[gnu::always_inline]] inline std::pair<float, float> on_circle(int halves, float x)
{
    const float sign = 1 - 2 * (halves & 1), q = x * x;
    const float sine =
        sign * x *
        (1 + q * (-1 / 6.f +
                  q * (1 / 120.f +
                       q * (-1 / 5040.f +
                            q * (1 / 362880.f + q * (-1 / 39916800.f + q * (1 / 6227020800.f)))))));
    const float cosine =
        sign * (1 + q * (-1 / 2.f +
                         q * (1 / 24.f +
                              q * (-1 / 720.f + q * (1 / 40320.f + q * (-1 / 3628800.f +
                                                                        q * (1 / 479001600.f)))))));
    return {cosine, sine};
}

//! Of a normal number: its exponent's share, and the series of artanh for the rest.
[[gnu::always_inline]] inline float logarithm(float value)
{
    constexpr int32_t root_half = 0x3f3504f3;
    int32_t bits;
    std::memcpy(&bits, &value, 4);
    const int32_t exponent = (bits - root_half) >> 23;
    bits -= exponent * (1 << 23);
    std::memcpy(&value, &bits, 4);
    const float x = (value - 1) / (value + 1), q = x * x;
    return 0.69314718f * exponent + 2 * x * (1 + q * (1 / 3.f + q * (1 / 5.f + q * (1 / 7.f))));
}

//! sum += x * y, for four complex values.
[[gnu::always_inline]] inline void add_four(lanes& sum, const lanes& x, const lanes& y)
{
    sum += x * lanes{y[0], y[0], y[2], y[2], y[4], y[4], y[6], y[6]} +
           lanes{x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6]} *
               (lanes{y[1], y[1], y[3], y[3], y[5], y[5], y[7], y[7]} *
                lanes{-1, 1, -1, 1, -1, 1, -1, 1});
}

//! Weighted sums of `terms` rows, over `Parts` times four values.
template <int Rows, int Parts>
[[gnu::always_inline]] inline void mix_sums(
    lanes (&sums)[Rows][Parts], const float* weights, const sample* in, int terms, size_t stride)
{
    for (int j = 0; j < terms; j++) {
        const auto* x = reinterpret_cast<const lanes*>(in + j * stride);
#pragma GCC unroll 4
        for (int i = 0; i < Rows; i++)
#pragma GCC unroll 4
            for (int part = 0; part < Parts; part++)
                sums[i][part] += weights[i * terms + j] * x[part];
    }
}

//! Mixes the bits of a word, with the constants of Wellons's "lowbias32".
[[gnu::always_inline]] inline uint32_t scrambled(uint32_t x)
{
    x = (x ^ x >> 16) * 0x7feb352d;
    x = (x ^ x >> 15) * 0x846ca68b;
    return x ^ x >> 16;
}

//! `Width` results of correlate().
template <int Width>
[[gnu::always_inline]] inline void
correlate_some(sample* out, const sample* vectors, const sample* in, int count)
{
    lanes straight[Width] = {}, crossed[Width] = {};
    const int whole = count / 4 * 4;
    for (int i = 0; i < whole; i += 4) {
        const lanes x = *reinterpret_cast<const lanes*>(in + i),
                    swapped = {x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6]};
#pragma GCC unroll 6
        for (int j = 0; j < Width; j++) {
            const lanes v = *reinterpret_cast<const lanes*>(vectors + size_t(j) * count + i);
            straight[j] += v * x;
            crossed[j] += v * swapped;
        }
    }
#pragma GCC unroll 6
    for (int j = 0; j < Width; j++) {
        const lanes s = straight[j], c = crossed[j];
        // The real part's terms go to the even places, and the imaginary part's to the odd.
        const lanes both = lanes{s[0], c[0], s[2], c[2], s[4], c[4], s[6], c[6]} +
                           lanes{s[1], c[1], s[3], c[3], s[5], c[5], s[7], c[7]} *
                               lanes{1, -1, 1, -1, 1, -1, 1, -1};
        out[j] = {(both[0] + both[4]) + (both[2] + both[6]),
                  (both[1] + both[5]) + (both[3] + both[7])};
    }
    for (int i = whole; i < count; i++)
        for (int j = 0; j < Width; j++)
            out[j] += std::conj(vectors[size_t(j) * count + i]) * in[i];
}

//! `Rows` rows of mix_products, in tiles that stay in registers.
template <int Rows>
[[gnu::always_inline]] inline void mix_product_rows(sample* out,
                                                    const float* weights,
                                                    const sample* in,
                                                    const sample* factors,
                                                    int terms,
                                                    size_t stride,
                                                    int count,
                                                    bool add)
{
    for (int k = 0; k < count; k += 8) {
        lanes sums[Rows][2] = {};
        mix_sums(sums, weights, in + k, terms, stride);
#pragma GCC unroll 4
        for (int i = 0; i < Rows; i++)
#pragma GCC unroll 4
            for (int part = 0; part < 2; part++) {
                lanes& result = reinterpret_cast<lanes*>(out + i * stride + k)[part];
                lanes sum = add ? result : lanes{};
                add_four(sum, sums[i][part], reinterpret_cast<const lanes*>(factors + k)[part]);
                result = sum;
            }
    }
}

//! A tile of mix_rows that stays in registers: `Rows` rows of one block.
template <int Rows>
[[gnu::always_inline]] inline void mix_tile(sample* out,
                                            const sample* base,
                                            const float* weights,
                                            const sample* in,
                                            int terms,
                                            size_t stride)
{
    lanes sums[Rows][4] = {};
    mix_sums(sums, weights, in, terms, stride);
#pragma GCC unroll 4
    for (int i = 0; i < Rows; i++)
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            if (base)
                sums[i][part] += reinterpret_cast<const lanes*>(base + i * stride)[part];
            reinterpret_cast<lanes*>(out + i * stride)[part] = sums[i][part];
        }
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

FOR_EACH_CPU void mix_rows(sample* out,
                           const sample* base,
                           const float* weights,
                           const sample* in,
                           int rows,
                           int terms,
                           int stride)
{
    static_assert(row_table::block == 16);
    // A tall table is read a few whole rows at a time, which the cache foresees.
    for (constexpr int few = 8; rows == 1 && terms > 4 * few; terms -= few) {
        for (int k = 0; k < stride; k += row_table::block)
            mix_tile<1>(out + k, base ? base + k : nullptr, weights, in + k, few, stride);
        base = out;
        weights += few;
        in += size_t(few) * stride;
    }
    for (int i = 0; i < rows; i += 2) {
        const float* own = weights + size_t(i) * terms;
        for (int k = 0; k < stride; k += row_table::block) {
            const size_t at = size_t(i) * stride + k;
            if (i + 1 < rows)
                mix_tile<2>(out + at, base ? base + at : nullptr, own, in + k, terms, stride);
            else
                mix_tile<1>(out + at, base ? base + at : nullptr, own, in + k, terms, stride);
        }
    }
}

FOR_EACH_CPU std::complex<double> dot(const sample* a, const sample* b, int count)
{
    const auto *x = reinterpret_cast<const lanes*>(a), *y = reinterpret_cast<const lanes*>(b);
    lanes straight[4] = {}, crossed[4] = {};
    for (int i = 0; i < count / 4; i += 4) {
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            const lanes c = y[i + part];
            straight[part] += x[i + part] * c;
            crossed[part] += x[i + part] * lanes{c[1], c[0], c[3], c[2], c[5], c[4], c[7], c[6]};
        }
    }
    const lanes s = (straight[0] + straight[1]) + (straight[2] + straight[3]);
    const lanes c = (crossed[0] + crossed[1]) + (crossed[2] + crossed[3]);
    return {double((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7])),
            double((c[0] - c[1]) + (c[2] - c[3])) + ((c[4] - c[5]) + (c[6] - c[7]))};
}

FOR_EACH_CPU void
correlate(sample* out, const sample* vectors, int width, const sample* in, int count)
{
    int j = 0;
    for (; j + 6 <= width; j += 6)
        correlate_some<6>(out + j, vectors + size_t(j) * count, in, count);
    for (; j + 2 <= width; j += 2)
        correlate_some<2>(out + j, vectors + size_t(j) * count, in, count);
    if (j < width)
        correlate_some<1>(out + j, vectors + size_t(j) * count, in, count);
}

FOR_EACH_CPU std::pair<float, float> add_and_measure(sample* sum, const sample* in, int count)
{
    const auto* x = reinterpret_cast<const lanes*>(in);
    auto* total = reinterpret_cast<lanes*>(sum);
    lanes highest[4] = {}, energy[4] = {};
    for (int i = 0; i < count / 4; i += 4) {
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            const lanes value = x[i + part], square = value * value;
            total[i + part] += value;
            energy[part] += square;
            highest[part] = square > highest[part] ? square : highest[part];
        }
    }
    const lanes a = highest[0] > highest[1] ? highest[0] : highest[1],
                b = highest[2] > highest[3] ? highest[2] : highest[3], h = a > b ? a : b,
                e = (energy[0] + energy[1]) + (energy[2] + energy[3]);
    return {std::sqrt(std::max({h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7]})),
            ((e[0] + e[1]) + (e[2] + e[3])) + ((e[4] + e[5]) + (e[6] + e[7]))};
}

FOR_EACH_CPU void add_scaled(sample* out, sample factor, const sample* in, int count)
{
    const float real = factor.real(), imag = factor.imag();
    const lanes across = {-imag, imag, -imag, imag, -imag, imag, -imag, imag};
    for (int i = 0; i < count; i += 4) {
        const lanes x = *reinterpret_cast<const lanes*>(in + i);
        *reinterpret_cast<lanes*>(out + i) +=
            real * x + across * lanes{x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6]};
    }
}

FOR_EACH_CPU void mix_products(sample* out,
                               const float* weights,
                               const sample* in,
                               const sample* factors,
                               int rows,
                               int terms,
                               int stride,
                               int count,
                               bool add)
{
    int i = 0;
    for (; i + 3 <= rows; i += 3)
        mix_product_rows<3>(out + size_t(i) * stride, weights + i * terms, in, factors, terms,
                            stride, count, add);
    for (; i < rows; i++)
        mix_product_rows<1>(out + size_t(i) * stride, weights + i * terms, in, factors, terms,
                            stride, count, add);
}

FOR_EACH_CPU void
add_weighted(sample* out, const sample* in, const float* weights, float scale, int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    for (int i = 0; i < 2 * count; i++)
        result[i] += scale * weights[i] * floats(in)[i];
}

FOR_EACH_CPU void
add_between(sample* out, sample factor, const float* a, const float* b, float share, int count)
{
    const float re = factor.real(), im = factor.imag();
    const lanes both{re, im, re, im, re, im, re, im}, late = share * both, early = both - late;
    for (int i = 0; i < count / 4; i++)
        reinterpret_cast<lanes*>(out)[i] += early * reinterpret_cast<const lanes*>(a)[i] +
                                            late * reinterpret_cast<const lanes*>(b)[i];
}

FOR_EACH_CPU void product(sample* out, const sample* a, const sample* b, int count)
{
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        lanes sum{};
        add_four(sum, *reinterpret_cast<const lanes*>(a + i),
                 *reinterpret_cast<const lanes*>(b + i));
        *reinterpret_cast<lanes*>(out + i) = sum;
    }
    for (; i < count; i++)
        out[i] = a[i] * b[i];
}

FOR_EACH_CPU void product(sample* out, const sample* a, const sample* b, int count, sample factor)
{
    product(out, a, b, count);
    float* values = reinterpret_cast<float*>(out);
    for (int i = 0; i < 2 * count; i += 2) {
        const float real = values[i], imag = values[i + 1];
        values[i] = real * factor.real() - imag * factor.imag();
        values[i + 1] = imag * factor.real() + real * factor.imag();
    }
}

FOR_EACH_CPU void filter_sliding(sample* out,
                                 const sample* in,
                                 const float* before,
                                 const float* after,
                                 float share,
                                 float step,
                                 int width)
{
    constexpr int parts = sliding_run / 4;
    lanes low[parts] = {}, high[parts] = {};
    for (int t = 0; t < width; t++) {
#pragma GCC unroll 4
        for (int part = 0; part < parts; part++) {
            const lanes x = *reinterpret_cast<const lanes*>(in + t + 4 * part);
            low[part] += x * before[t];
            high[part] += x * after[t];
        }
    }
#pragma GCC unroll 4
    for (int part = 0; part < parts; part++) {
        const lanes shares = share + step * (lanes{0, 0, 1, 1, 2, 2, 3, 3} + 4.f * part);
        *reinterpret_cast<lanes*>(out + 4 * part) = low[part] + shares * (high[part] - low[part]);
    }
}

FOR_EACH_CPU void
turned(sample* out, const sample* in, const double* turns, double scale, int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    const float* __restrict values = floats(in);
    constexpr double rounder = 0x1.8p52; // adding it drops a double's fraction
    for (int i = 0; i < count; i++) {
        const double halves = 2 * scale * turns[i], whole = (halves + rounder) - rounder;
        const auto [cosine, sine] = on_circle(int(whole), pi * (halves - whole));
        result[2 * i] = values[2 * i] * cosine - values[2 * i + 1] * sine;
        result[2 * i + 1] = values[2 * i] * sine + values[2 * i + 1] * cosine;
    }
}

FOR_EACH_CPU void gaussian(sample* out, std::array<uint32_t, 3> keys, float power, int count)
{
    float* __restrict result = reinterpret_cast<float*>(out);
    for (int i = 0; i < count; i++) {
        const uint32_t place = scrambled(keys[0] + i);
        const int32_t size = scrambled(place ^ keys[1]), angle = scrambled(place + keys[2]);
        const float uniform = ((size & 0x7fffffff) + 0.5f) * 0x1p-31f;
        const float radius = std::sqrt(std::abs(power * logarithm(uniform)));
        const auto [cosine, sine] = on_circle(size >> 31, angle * float(pi * 0x1p-32));
        result[2 * i] = radius * cosine;
        result[2 * i + 1] = radius * sine;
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

FOR_EACH_CPU float scaled_powers(float* out, const sample* in, float scale, int count)
{
    const auto* x = reinterpret_cast<const lanes*>(in);
    lanes highest = {};
    for (int i = 0; i < count; i += 8, x += 2) {
        const lanes a = x[0] * x[0], b = x[1] * x[1];
        const lanes sum = scale * (lanes{a[0], a[2], a[4], a[6], b[0], b[2], b[4], b[6]} +
                                   lanes{a[1], a[3], a[5], a[7], b[1], b[3], b[5], b[7]});
        *reinterpret_cast<lanes*>(out + i) = sum;
        highest = sum > highest ? sum : highest;
    }
    return std::max({highest[0], highest[1], highest[2], highest[3], highest[4], highest[5],
                     highest[6], highest[7]});
}

FOR_EACH_CPU void
transpose(sample* out, size_t out_stride, const sample* in, size_t in_stride, int rows, int columns)
{
    // A complex float moves as one double.
    using four = double __attribute__((vector_size(32), aligned(4), may_alias));
    const int whole_rows = rows / 4 * 4, whole_columns = columns / 4 * 4;
    for (int i = 0; i < whole_rows; i += 4) {
        for (int j = 0; j < whole_columns; j += 4) {
            const sample* corner = in + i * in_stride + j;
            const four a = *reinterpret_cast<const four*>(corner);
            const four b = *reinterpret_cast<const four*>(corner + in_stride);
            const four c = *reinterpret_cast<const four*>(corner + 2 * in_stride);
            const four d = *reinterpret_cast<const four*>(corner + 3 * in_stride);
#pragma GCC unroll 4
            for (int k = 0; k < 4; k++)
                *reinterpret_cast<four*>(out + (j + k) * out_stride + i) =
                    four{a[k], b[k], c[k], d[k]};
        }
    }
    for (int i = 0; i < rows; i++)
        for (int j = i < whole_rows ? whole_columns : 0; j < columns; j++)
            out[j * out_stride + i] = in[i * in_stride + j];
}

} // namespace gr::ofdm_mbs

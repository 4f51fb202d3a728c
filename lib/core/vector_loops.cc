#include "vector_loops.h"

#include "vector_units.h"

#include <cmath>
#include <cstring>
#include <utility>

// The helpers that take vectors are inlined, so no calling convention is involved.
#pragma GCC diagnostic ignored "-Wpsabi"

#define INLINED [[gnu::always_inline]] inline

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
INLINED std::pair<float, float> on_circle(int halves, float x)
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
INLINED float logarithm(float value)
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

template <int Floats, typename Real> struct vector_of {
    typedef Real type __attribute__((vector_size(4 * Floats)));
};
//! Complex values that fill the room of so many floats.
template <int Floats, typename Real = float> using pack = typename vector_of<Floats, Real>::type;

template <int Floats, typename Value> INLINED auto load(const Value* from)
{
    pack<Floats, decltype(std::real(*from))> values;
    std::memcpy(&values, from, sizeof values);
    return values;
}

template <typename Pack> INLINED void store(void* to, const Pack& values)
{
    std::memcpy(to, &values, sizeof values);
}

//! Value i is a's value (i & Keep) ^ Flip.
template <int Keep, int Flip, typename Pack, size_t... I>
INLINED Pack shuffled(const Pack& a, std::index_sequence<I...>)
{
#ifdef __clang__
    return __builtin_shufflevector(a, a, ((I & Keep) ^ Flip)...);
#else
    return __builtin_shuffle(a, decltype(a < a){((I & Keep) ^ Flip)...});
#endif
}

template <int Keep, int Flip, typename Pack> INLINED Pack shuffled(const Pack& a)
{
    return shuffled<Keep, Flip>(a, std::make_index_sequence<sizeof a / sizeof a[0]>());
}

//! Each complex value times j.
template <typename Pack> INLINED Pack times_j(const Pack& x)
{
    static constexpr std::decay_t<decltype(x[0])> signs[] = {-1, 1, -1, 1, -1, 1, -1, 1,
                                                             -1, 1, -1, 1, -1, 1, -1, 1};
    return shuffled<~0, 1>(x) * load<sizeof x / 4>(signs);
}

template <typename Pack> INLINED Pack conjugate(const Pack& x)
{
    return shuffled<~0, 1>(times_j(x));
}

template <typename Pack> INLINED Pack times(const Pack& x, const Pack& y)
{
    return x * shuffled<~1, 0>(y) + times_j(x) * shuffled<~1, 1>(y);
}

//! Folds the halves of a pack onto each other, until each pair of places holds the two sums.
template <int Half, typename Pack> INLINED Pack folded(const Pack& x)
{
    if constexpr (Half > 1)
        return folded<Half / 2>(x + shuffled<~0, Half>(x));
    else
        return x;
}

//! Mixes the bits of a word, with the constants of Wellons's "lowbias32".
INLINED uint32_t scrambled(uint32_t x)
{
    x = (x ^ x >> 16) * 0x7feb352d;
    x = (x ^ x >> 15) * 0x846ca68b;
    return x ^ x >> 16;
}

//! `Results` results of correlate(), each in `Parts` sums that do not wait for one another.
template <int Floats, int Results, int Parts = std::min(4 / Results, 32 / Floats)>
INLINED void
correlate_some(sample* __restrict out, const sample* vectors, const sample* in, int count)
{
    pack<Floats> by_real[Results][Parts] = {}, by_imag[Results][Parts] = {};
    const int whole = count - count % (Parts * Floats / 2);
    for (int i = 0; i < whole; i += Parts * Floats / 2)
#pragma GCC unroll 4
        for (int k = 0; k < Results * Parts; k++) {
            const int j = k / Parts, part = k % Parts, at = i + part * Floats / 2;
            const auto x = load<Floats>(in + at),
                       v = load<Floats>(vectors + size_t(j) * count + at);
            by_real[j][part] += v * shuffled<~1, 0>(x);
            by_imag[j][part] += v * shuffled<~1, 1>(x);
        }
#pragma GCC unroll 4
    for (int j = 0; j < Results; j++) {
#pragma GCC unroll 4
        for (int part = 1; part < Parts; part++) {
            by_real[j][0] += by_real[j][part];
            by_imag[j][0] += by_imag[j][part];
        }
        const auto sum = folded<Floats / 2>(by_real[j][0] - times_j(by_imag[j][0]));
        out[j] = {sum[0], -sum[1]};
    }
    for (int i = whole; i < count; i++)
        for (int j = 0; j < Results; j++)
            out[j] += std::conj(vectors[size_t(j) * count + i]) * in[i];
}

//! The operands of mix_rows, and of mix_products if there are factors.
struct mixture {
    sample* out;
    const sample *base, *in, *factors;
    const float* weights;
    int rows, terms;
    size_t stride;

    //! As many sums as stay in registers: `Rows` rows from `row` on, `Parts` packs from `column`
    //! on.
    template <int Floats, int Rows, int Parts> INLINED void tile(int row, int column) const
    {
        if constexpr (Rows > 1)
            if (row + Rows > rows)
                return tile<Floats, Rows - 1, Parts>(row, column);
        pack<Floats> sums[Rows][Parts] = {};
        for (int j = 0; j < terms; j++)
#pragma GCC unroll 4
            for (int part = 0; part < Parts; part++) {
                const auto x = load<Floats>(in + j * stride + column + part * Floats / 2);
#pragma GCC unroll 4
                for (int i = 0; i < Rows; i++)
                    sums[i][part] += weights[size_t(row + i) * terms + j] * x;
            }
#pragma GCC unroll 16
        for (int k = 0; k < Rows * Parts; k++) {
            const size_t at = column + k % Parts * Floats / 2, to = (row + k / Parts) * stride + at;
            auto sum = sums[k / Parts][k % Parts];
            if (factors)
                sum = times(sum, load<Floats>(factors + at));
            store(out + to, base ? sum + load<Floats>(base + to) : sum);
        }
    }
};

void mix(const mixture& operands, int count)
{
    vectorised([=](auto width) {
        constexpr int height = width == 16 ? 4 : 3, columns = 2 * width; // for 32 or 16 registers
        const int whole = count - count % columns;
        for (int row = 0; row < operands.rows; row += height) {
            for (int column = 0; column < whole; column += columns)
                operands.tile<width, height, 4>(row, column);
            if constexpr (columns > row_table::block)
                if (whole < count)
                    operands.tile<width, height, 2>(row, whole);
        }
    });
}
} // namespace

bool blend_symbols(sample* out,
                   const sample* previous,
                   const sample* own,
                   const sample* next,
                   const float* before,
                   const float* after,
                   int count)
{
    return vectorised([=](auto) {
        float* __restrict result = reinterpret_cast<float*>(out);
        const float *early = floats(previous), *middle = floats(own), *late = floats(next);
        int finite = 0;
        for (int i = 0; i < 2 * count; i++) {
            result[i] =
                middle[i] + before[i] * (early[i] - middle[i]) + after[i] * (late[i] - middle[i]);
            finite += result[i] - result[i] == 0;
        }
        return finite == 2 * count;
    });
}

void append_factors(reals& factors, const sample* four)
{
    for (int i = 0; i < 4; i++)
        factors.insert(factors.end(), {four[i].real(), four[i].real()});
    for (int i = 0; i < 4; i++)
        factors.insert(factors.end(), {four[i].imag(), -four[i].imag()});
}

void multiply(sample* out, const sample* in, const float* factors, int count)
{
    vectorised([=](auto) {
        const auto* f = reinterpret_cast<const lanes*>(factors);
        for (int i = 0; i < count; i += 4, f += 2) {
            const lanes x = *reinterpret_cast<const lanes*>(in + i), c = x * f[1];
            *reinterpret_cast<lanes*>(out + i) =
                x * f[0] + lanes{c[1], c[0], c[3], c[2], c[5], c[4], c[7], c[6]};
        }
    });
}

void sum_rows(sample* out, const sample* in, const float* factors, int rows, int stride, int count)
{
    vectorised([=](auto) {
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
    });
}

void mix_rows(sample* out,
              const sample* base,
              const float* weights,
              const sample* in,
              int rows,
              int terms,
              int stride)
{
    // A tall table is read a few whole rows at a time, which the cache foresees.
    for (constexpr int few = 8; rows == 1 && terms > 4 * few; terms -= few) {
        mix({out, base, in, nullptr, weights, 1, few, size_t(stride)}, stride);
        base = out;
        weights += few;
        in += size_t(few) * stride;
    }
    mix({out, base, in, nullptr, weights, rows, terms, size_t(stride)}, stride);
}

std::complex<double> dot(const sample* a, const sample* b, int count)
{
    return vectorised([=](auto width) {
        sample sum;
        correlate_some<width, 1>(&sum, a, b, count);
        return std::complex<double>(sum.real(), sum.imag());
    });
}

void correlate(sample* out, const sample* vectors, int width, const sample* in, int count)
{
    vectorised([=](auto unit) {
        int j = 0;
        for (; j + 4 <= width; j += 4)
            correlate_some<unit, 4>(out + j, vectors + size_t(j) * count, in, count);
        if (j + 3 == width)
            correlate_some<unit, 3>(out + j, vectors + size_t(j) * count, in, count);
        if (j + 2 == width)
            correlate_some<unit, 2>(out + j, vectors + size_t(j) * count, in, count);
        if (j + 1 == width)
            correlate_some<unit, 1>(out + j, vectors + size_t(j) * count, in, count);
    });
}

std::pair<float, float> peak_and_energy(const sample* in, int count)
{
    return vectorised([=](auto) {
        float peak = 0, energy = 0;
#pragma omp simd reduction(max : peak) reduction(+ : energy) simdlen(32)
        for (int i = 0; i < 2 * count; i++) {
            const float size = std::abs(floats(in)[i]);
            peak = size > peak ? size : peak;
            energy += size * size;
        }
        return std::pair(peak, energy);
    });
}

void modulate(sample* row, const sample* slow, const sample* fast, int count)
{
    vectorised([=, a = slow[0], b = slow[1], c = std::conj(slow[2])](auto width) {
        const auto scaled = [](sample by, const auto& x) {
            return by.real() * x + by.imag() * times_j(x);
        };
        int i = 0;
        for (; i + width / 2 <= count; i += width / 2) {
            const auto y = load<width>(row + i);
            const auto gain =
                scaled(a, load<width>(fast + i)) + scaled(b, load<width>(fast + count + i));
            const auto image = times(conjugate(scaled(c, y)), load<width>(fast + 2 * count + i));
            store(row + i, times(y, gain) + image);
        }
        for (; i < count; i++)
            row[i] = row[i] * (a * fast[i] + b * fast[count + i]) +
                     std::conj(c * row[i]) * fast[2 * count + i];
    });
}

void add_mixed(sample* out, const sample* factors, const sample* vectors, int width, int count)
{
    vectorised([=](auto unit) {
        for (int i = 0; i < count; i += unit) {
            pack<unit> straight[2] = {load<unit>(out + i), load<unit>(out + i + unit / 2)},
                       crossed[2] = {};
            for (int j = 0; j < width; j++)
                for (int part = 0; part < 2; part++) {
                    const auto x = load<unit>(vectors + size_t(j) * count + i + part * unit / 2);
                    straight[part] += factors[j].real() * x;
                    crossed[part] += factors[j].imag() * x;
                }
            for (int part = 0; part < 2; part++)
                store(out + i + part * unit / 2, straight[part] + times_j(crossed[part]));
        }
    });
}

void add_scaled(sample* out, sample factor, const sample* in, int count)
{
    add_mixed(out, &factor, in, 1, count);
}

void mix_products(sample* out,
                  const float* weights,
                  const sample* in,
                  const sample* factors,
                  int rows,
                  int terms,
                  int stride,
                  int count,
                  bool add)
{
    mix({out, add ? out : nullptr, in, factors, weights, rows, terms, size_t(stride)}, count);
}

void add_weighted(sample* out, const sample* in, const float* weights, float scale, int count)
{
    vectorised([=](auto) {
        float* __restrict result = reinterpret_cast<float*>(out);
        for (int i = 0; i < 2 * count; i++)
            result[i] += scale * weights[i] * floats(in)[i];
    });
}

void add_between(sample* out, sample factor, const float* a, const float* b, float share, int count)
{
    vectorised([=](auto) {
        const float re = factor.real(), im = factor.imag();
        const lanes both{re, im, re, im, re, im, re, im}, late = share * both, early = both - late;
        for (int i = 0; i < count / 4; i++)
            reinterpret_cast<lanes*>(out)[i] += early * reinterpret_cast<const lanes*>(a)[i] +
                                                late * reinterpret_cast<const lanes*>(b)[i];
    });
}

void product(sample* out, const sample* a, const sample* b, int count, sample factor)
{
    vectorised([=, real = factor.real(), imag = factor.imag()](auto width) {
        int i = 0;
        for (; i + width / 2 <= count; i += width / 2) {
            const auto x = times(load<width>(a + i), load<width>(b + i));
            store(out + i, real * x + imag * times_j(x));
        }
        for (; i < count; i++)
            out[i] = a[i] * b[i] * sample(real, imag);
    });
}

template <typename Value>
void sweep(Value* matrix, int stride, int size, int count, const double* least)
{
    vectorised([=](auto width) {
        for (int k = 0; k < count; k++) {
            Value* own = matrix + k * stride;
            const double pivot = 1 / std::max(std::real(own[k]), least[k]);
            for (int j = 0; j < size; j++) {
                Value* column = matrix + j * stride;
                const Value factor = column[k] * pivot;
                if (j == k)
                    continue;
                for (int i = 0; i < size; i += 4 * width / sizeof(Value)) {
                    const auto x = load<width>(own + i);
                    auto sum = load<width>(column + i) - std::real(factor) * x;
                    if constexpr (!std::is_same_v<Value, double>)
                        sum -= factor.imag() * times_j(x);
                    store(column + i, sum);
                }
                column[k] = factor;
            }
            for (int i = 0; i < size; i += 4 * width / sizeof(Value))
                store(own + i, -pivot * load<width>(own + i));
            own[k] = pivot;
        }
    });
}
template void sweep(double*, int, int, int, const double*);
template void sweep(std::complex<double>*, int, int, int, const double*);

void filter_sliding(
    sample* out, const sample* in, const float* taps, int count, float share, float step)
{
    vectorised([=](auto width) {
        constexpr int each = width / 2, parts = 4; // eight sums hide an addition's latency
        static constexpr float places[] = {0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7};
        for (int done = 0; done < sliding_run; done += parts * each) {
            pack<width> low[parts] = {}, high[parts] = {};
            for (int t = 0; t < count; t++)
#pragma GCC unroll 4
                for (int part = 0; part < parts; part++) {
                    auto x = load<width>(in + done + part * each + t);
#if defined(__x86_64__) && !defined(__clang__)
                    // The load spans two cache lines, and GCC would repeat it for each product.
                    if constexpr (width == 16)
                        asm("" : "+v"(x));
#endif
                    low[part] += x * taps[t];
                    high[part] += x * taps[count + t];
                }
#pragma GCC unroll 4
            for (int part = 0; part < parts; part++) {
                const int first = done + part * each;
                const auto shares = share + step * (load<width>(places) + float(first));
                store(out + first, low[part] + shares * (high[part] - low[part]));
            }
        }
    });
}

void turned(sample* out, const sample* in, const double* turns, double scale, int count)
{
    vectorised([=](auto) {
        float* __restrict result = reinterpret_cast<float*>(out);
        const float* __restrict values = floats(in);
        constexpr double rounder = 0x1.8p52; // adding it drops a double's fraction
        for (int i = 0; i < count; i++) {
            const double halves = 2 * scale * turns[i], whole = (halves + rounder) - rounder;
            const auto [cosine, sine] = on_circle(int(whole), pi * (halves - whole));
            result[2 * i] = values[2 * i] * cosine - values[2 * i + 1] * sine;
            result[2 * i + 1] = values[2 * i] * sine + values[2 * i + 1] * cosine;
        }
    });
}

void gaussian(sample* out, std::array<uint32_t, 3> keys, float power, int count)
{
    vectorised([=](auto) {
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
    });
}

bool scale_within(sample* out, const sample* in, float gain, float limit, int count)
{
    return vectorised([=](auto) {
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
    });
}

float scaled_powers(float* out, const sample* in, float scale, int count)
{
    return vectorised([=](auto) {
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
    });
}

void transpose(
    sample* out, size_t out_stride, const sample* in, size_t in_stride, int rows, int columns)
{
    vectorised([=](auto) {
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
    });
}

} // namespace gr::ofdm_mbs

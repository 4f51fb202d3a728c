#include "slow_time.h"

#include "vector_loops.h"

#include <Eigen/LU>
#include <utility>

namespace gr::ofdm_mbs
{

namespace
{
using values = Eigen::ArrayXcf;
using levels = Eigen::ArrayXf;
using readings = std::array<values, 3>; // a path's size, and its two shapes

// The power by which a target changes the size, over that of the shapes, for a delay from the path:
constexpr float nearest = 1000;   // a thirtieth of a sample
constexpr float near = 30;        // a sixth, which an echo of the same speed from further off hides
constexpr float usual = 4;        // a half
constexpr float rival = 1e-3;     // of the path's power, from which a target bends the logarithm
constexpr float felt = 14;        // times the noise; a detection needs about 22
constexpr float sure = 25;        // the same; noise gets there once in 1e11 times
constexpr float shape_noise = 3;  // times its mean, which the two shapes' exceeds once in 60 times
constexpr float quartile = 0.961; // of the sum of two unit exponentials
constexpr float clear = 20;       // the SNR in one symbol from which a phase can be unwrapped
constexpr float rounding = 1e-12; // of a power, in single precision

float quantile(levels all, float share)
{
    const auto rank = all.begin() + int(share * all.size());
    std::nth_element(all.begin(), rank, all.end());
    return *rank;
}

//! Not through Eigen's abs2(), which is not vectorised.
levels powers(const values& in)
{
    levels out(in.size());
    for (int i = 0; i < in.size(); i++)
        out[i] = in[i].real() * in[i].real() + in[i].imag() * in[i].imag();
    return out;
}

values transformed(const fft_plan& plan, const values& in)
{
    samples out(in.size());
    plan(samples(in.begin(), in.end()), out);
    return values::Map(out.data(), out.size());
}

//! By van Albada's limiter: a central difference where they are smooth, and 0 beside a step.
values slopes_of(const values& in)
{
    const int count = in.size();
    values steps(count + 1);
    steps.segment(1, count - 1) = in.tail(count - 1) - in.head(count - 1);
    steps[0] = steps[1], steps[count] = steps[count - 1];
    const levels size = powers(steps), early = size.head(count), late = size.tail(count);
    const levels scale = 1 / (early + late + 1e-30f);
    return steps.head(count) * (late * scale) + steps.tail(count) * (early * scale);
}

//! At all symbols, by straight lines between those that are kept.
values bridged(const values& in, const std::vector<int>& kept, int count)
{
    values out = values::Constant(count, in[0]);
    for (size_t k = 1; k < kept.size(); k++)
        for (int l = kept[k - 1], apart = kept[k] - l, i = 0; i < apart; i++)
            out[l + i] = in[k - 1] + (in[k] - in[k - 1]) * (float(i) / apart);
    out.tail(count - kept.back()) = in[in.size() - 1];
    return out;
}

levels smoothed(const levels& in)
{
    levels out = in;
    out.head(in.size() - 1) += in.tail(in.size() - 1);
    out.tail(in.size() - 1) += in.head(in.size() - 1);
    return out / 3;
}

//! The most that targets add to the size's power. The nearer one is, the less of the second shape.
levels most_of_targets(const levels& first, const levels& second, float least)
{
    const levels ratio = first / ((second - least).max(0) + 1e-30f);
    return (first + second - least).max(0) * (near * ratio.max(1)).min(nearest);
}

//! The size less the strong targets, as far as the shapes' steps from symbol to symbol tell them.
values without_rivals(const readings& in)
{
    const int pairs = in[0].size() - 1;
    Eigen::MatrixX3cd steps(pairs, 3);
    for (int k = 0; k < 3; k++)
        steps.col(k) = (in[k].tail(pairs) - in[k].head(pairs)).cast<std::complex<double>>();
    const Eigen::Matrix3cd gram = steps.adjoint() * steps;
    const Eigen::Matrix2cd own =
        gram.bottomRightCorner<2, 2>() + Eigen::Matrix2cd::Identity() * rounding;
    const Eigen::Vector2cf shares = (own.inverse() * gram.col(0).tail<2>()).cast<sample>();
    return in[0] - shares[0] * in[1] - shares[1] * in[2];
}

//! Of the changes of size, and whether a target is near. Each cosine goes to the likelier cause.
std::pair<values, bool> radios_part(const readings& changes, const fft_plan& mirrored)
{
    const int count = changes[0].size();
    readings cosines;
    for (int k = 0; k < 3; k++) {
        cosines[k] = transformed(
            mirrored, (values(2 * count) << changes[k], changes[k].reverse()).finished());
        cosines[k][0] = 0;
    }
    const auto power = [&](int k) -> levels {
        return powers(cosines[k].head(count)) / (2 * count);
    };
    const float noise = std::max(quantile(power(1) + power(2), 0.25) / quartile, rounding);
    const levels size = smoothed(power(0)), first = smoothed(power(1)), second = smoothed(power(2));
    const levels most = most_of_targets(first, second, 3 * shape_noise * noise);
    const levels shape = (most > 0).select(first + second, 0);
    bool blurred = false;

    // Where a target hides the gain, that is taken to be a random walk, whose power falls as 1/k^2.
    const levels orders = levels::LinSpaced(count, 0.5, count - 0.5).square();
    std::vector<float> walks;
    for (int k = 0; k < count && walks.size() < 16; k++)
        if (!shape[k])
            walks.push_back((size[k] - noise) * orders[k]);
    const float walk = walks.empty() ? 0 : quantile(levels::Map(walks.data(), walks.size()), 0.5);
    values kept = values::Zero(2 * count);
    for (int k = 1; k < count; k++) {
        if (!(size[k] > 2 * noise))
            continue;
        const bool hidden =
            usual * shape[k] >= std::max(walk / orders[k], size[k] - most[k]) && shape[k];
        blurred |= shape[k] && most[k] > size[k] / near;
        if (!hidden) // reversed, for an inverse transform
            kept[k] = cosines[0][2 * count - k], kept[2 * count - k] = cosines[0][k];
    }
    return {transformed(mirrored, kept).head(count) / float(2 * count), blurred};
}
} // namespace

//! The tests, for one interval's weights.
struct slow_time::model {
    model(const slow_time& owner, const float* given)
        : owner(owner), count(owner.size()), period(owner.d_period),
          weights(given ? levels(levels::Map(given, count)) : levels::Ones(count)),
          tapered(weights * levels::Map(owner.d_taper.data(), count))
    {
    }

    values series(const sample* in, int row = 0) const
    {
        return values::Map(in + row * count, count);
    }

    //! The weighted mean of each residue of the period.
    values standing(const values& in, const levels& by) const
    {
        if (period == 1)
            return values::Constant(count, (in * by).sum() / (by.sum() + 1e-30f));
        values out(count);
        for (int k = 0; k < period; k++) {
            const auto some = Eigen::seq(k, count - 1, period);
            out(some) = (in(some)*by(some)).sum() / (by(some).sum() + 1e-30f);
        }
        return out;
    }

    values spectrum(const values& in) const
    {
        return transformed(owner.d_forward, (in - standing(in, tapered)) * tapered);
    }

    //! A gain or a phase is a real quantity, so its spectrum has both signs of Doppler.
    bool two_sided(const readings& in) const
    {
        const levels size = powers(spectrum(in[0])).tail(count - 1);
        const levels first = powers(spectrum(in[1])).tail(count - 1),
                     second = powers(spectrum(in[2])).tail(count - 1);
        const float noise = std::max(quantile(first + second, 0.25) / quartile, rounding * count);
        const levels beyond =
            size - felt * noise - most_of_targets(first, second, 2 * shape_noise * noise);
        return beyond.min(beyond.reverse()).maxCoeff() > 0;
    }

    //! No target makes the size step. This shows at the interval's ends too, which the taper hides.
    bool sudden(const readings& in) const
    {
        const int pairs = count - 2 * period;
        const auto steps = [&](int k) { return powers(in[k].tail(pairs) - in[k].head(pairs)); };
        if (pairs < 1)
            return false;
        const levels size = steps(0), beyond = size / sure - steps(1) - steps(2);
        return beyond.maxCoeff() > rounding && beyond.maxCoeff() > 2 * quantile(size, 0.5);
    }

    const slow_time& owner;
    const int count, period;
    const levels weights, tapered;
};

slow_time::slow_time(std::vector<float> taper, int period)
    : d_taper(std::move(taper)), d_period(period), d_forward(size(), 1, FFTW_FORWARD)
{
    if (size() < 2 || period < 1 || period > size())
        throw std::invalid_argument("a series needs two values, and one for each group");
}

std::pair<float, bool> slow_time::noise(const sample* in, int rows) const
{
    constexpr float sigmas = 5; // for a false alarm in 1e6 intervals
    constexpr float quiet =
        0.05; // of the mean power, which six series are under once in 1e6 symbols
    const model all(*this, nullptr);
    levels power = levels::Zero(size());
    for (int row = 0; row < rows; row++)
        power += powers(all.series(in, row) - all.standing(all.series(in, row), all.weights));
    const float mean = power.mean() + 1e-30f, variance = (power / mean).square().mean() - 1;
    return {mean / rows, variance * rows < 1 + sigmas * std::sqrt((2 + 2.f / rows) / size()) &&
                             (power < quiet * mean).count() < 2};
}

void slow_time::spectrum(sample* moving,
                         sample* still,
                         const sample* in,
                         const float* weights) const
{
    const model all(*this, weights);
    const values series = all.series(in), mean = all.standing(series, all.tapered);
    values::Map(moving, size()) = transformed(d_forward, (series - mean) * all.tapered);
    values::Map(still, d_period) = mean.head(d_period) * all.tapered.sum();
}

bool slow_time::jumped(const sample* in, int rows, float noise) const
{
    constexpr float steady = 0.01, jump = 0.1; // of the signal's power, from symbol to symbol
    const auto all = Eigen::MatrixXcf::Map(in, size(), rows);
    const int pairs = size() - d_period;
    if (!((all.bottomRows(pairs) - all.topRows(pairs)).squaredNorm() >
          jump * sure * noise / steady))
        return false;
    float before = 0; // the step into the last steady symbol
    for (int l = d_period, last = 0; l < size(); l += d_period) {
        const float power = all.row(l).squaredNorm(),
                    step = (all.row(l) - all.row(l - d_period)).squaredNorm();
        if (!(power > sure * noise / steady && step < steady * power))
            continue;
        const float turned =
            power - std::norm(all.row(l).dot(all.row(last))) / all.row(last).squaredNorm();
        // Targets go on changing it meanwhile, at up to twice their rate on either side.
        const float reach = 2 * (l - last) / d_period;
        if (last && turned > jump * power + reach * reach * std::max(step, before))
            return true;
        last = l, before = step;
    }
    return false;
}

slow_time::verdict slow_time::gain(sample* out,
                                   const sample* in,
                                   const float* weights,
                                   float noise,
                                   std::array<sample, 2> skew,
                                   bool known)
{
    const model all(*this, weights);
    std::vector<int> kept;
    for (int l = 0; l < size(); l++)
        if (weights[l] > 0)
            kept.push_back(l);
    if (kept.size() < 2)
        return {};
    // All are taken over the path's still size, and the shapes less what a gain does to them.
    const values size = all.series(in), mean = all.standing(size, all.tapered);
    const values scale = mean.conjugate() * (powers(mean) + 1e-36f).inverse();
    readings changes{bridged((size * scale).eval()(kept), kept, all.count)};
    const values slopes = slopes_of(changes[0]);
    for (int k = 1; k < 3; k++) {
        const values reading = all.series(in, k) * scale;
        changes[k] =
            reading - size * scale * all.standing(reading, all.tapered) - skew[k - 1] * slopes;
    }
    verdict found{all.two_sided(changes) || (noise > 0 && all.sudden(changes))};
    if (!found.proved && !known)
        return found;

    for (values& each : changes)
        each = values(each(kept));
    if ((powers(changes[1]) + powers(changes[2])).mean() > rival + 4 * noise * powers(scale).mean())
        changes[0] = without_rivals(changes);
    values& logs = changes[0];
    if (powers(mean).mean() > clear * noise) {
        const levels sizes = (powers(logs) + 1e-36f).log() / 2;
        for (int k = 0; k < logs.size(); k++) {
            const float angle = std::arg(logs[k]), last = k ? logs[k - 1].imag() : angle;
            logs[k] = {sizes[k], float(angle + 2 * pi * std::rint((last - angle) / (2 * pi)))};
        }
    }
    if (std::exchange(d_mirrored_size, 2 * kept.size()) != int(2 * kept.size()))
        d_mirrored = std::make_unique<fft_plan>(d_mirrored_size, 1, FFTW_FORWARD);
    std::tie(logs, found.blurred) = radios_part(changes, *d_mirrored);
    logs = bridged(logs, kept, all.count);
    const Eigen::ArrayXd phases = logs.imag().cast<double>();
    turned(out, values(logs.real().exp()).data(), phases.data(), 1 / (2 * pi), all.count);
    values::Map(out + all.count, all.count) = slopes_of(logs);
    const levels times = levels::LinSpaced(all.count, 1 - all.count, all.count - 1) / 2;
    found.nepers = logs.real().maxCoeff() - logs.real().minCoeff();
    found.radians = phases.maxCoeff() - phases.minCoeff();
    const levels taper = levels::Map(d_taper.data(), all.count);
    found.slope = (logs.imag() * times * taper).sum() / (times.square() * taper).sum();
    return found;
}

} // namespace gr::ofdm_mbs

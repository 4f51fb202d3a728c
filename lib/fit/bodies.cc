#include "bodies.h"

#include "joint_fit.h"

#include <Eigen/Core>

namespace gr::ofdm_mbs
{

namespace
{
// A window's mainlobe hides less than this in Doppler, and the fit cannot tell less than that.
constexpr double widest_body = 1.5, narrowest_body = 0.3;
constexpr size_t most_members = 48;
constexpr double glint = 0.15;         // of a body's size: how far its apparent place wanders
constexpr double outside = 0.35;       // of that size
constexpr double faintest_body = 3e-4; // the distortion from which an echo counts as one

using Eigen::VectorXcd;

/*!
 * The middle of some echoes, and their spread about it, weighted by power. Both come from the sum
 * of their signals, so points that nearly cancel count for no more than they add.
 */
body summary(residual& rest, term_basis& basis, const echoes& members)
{
    const echo& first = members[0];
    body whole{first.station,
               first.still,
               first.delay,
               first.doppler,
               first.energy,
               first.noise,
               first.noise * first.delay_variance,
               first.noise * first.doppler_variance};
    if (members.size() == 1 && !first.shaped)
        return whole;

    const auto [low, high] = std::minmax_element(
        members.begin(), members.end(), [](auto& a, auto& b) { return a.doppler < b.doppler; });
    basis.assign(rest, rest.dopplers.near(low->doppler, high->doppler), members, true);
    // The signal, and the same weighted by delay and by Doppler, as gains of the terms.
    VectorXcd signal = VectorXcd::Zero(basis.starts.back()), late = signal, fast = signal;
    double motion = 0;
    for (size_t i = 0; i < members.size(); i++) {
        auto gains = members[i].gains;
        // Range migration and acceleration only turn the phase, and leave the middle where it is.
        for (const term_index t : {by_both, by_doppler2}) {
            const complex turn = complex(0, (gains[t] / gains[plain]).imag()) * gains[plain];
            if (members.size() == 1) {
                motion += std::norm(turn) * basis.gram(t, t).real();
                gains[t] -= turn;
            }
        }
        const int at = basis.starts[i];
        for (int t = 0; t < term_count; t++) {
            signal[at + t] = gains[t];
            late[at + t] = gains[t] * (members[i].delay - first.delay);
            fast[at + t] = gains[t] * (members[i].doppler - first.doppler);
        }
        late.segment<3>(at) +=
            Eigen::Vector3cd(gains[by_delay], 2.0 * gains[by_delay2], gains[by_both]);
        fast.segment<3>(at) +=
            Eigen::Vector3cd(gains[by_doppler], gains[by_both], 2.0 * gains[by_doppler2]);
    }
    const auto inner = [&](const VectorXcd& a, const VectorXcd& b) {
        double sum = 0;
        for (int j = 0; j < b.size(); j++)
            for (int i = 0; i < a.size() && b[j] != 0.0; i++)
                sum += (std::conj(a[i]) * basis.gram(i, j) * b[j]).real();
        return sum;
    };
    whole.energy = std::max(inner(signal, signal), whole.noise);
    const auto spread = [&](const VectorXcd& weighted, double& place) {
        const double mean = inner(signal, weighted) / whole.energy;
        place += mean;
        return std::max(inner(weighted, weighted) / whole.energy - mean * mean, 0.0);
    };
    const double in_delay = spread(late, whole.delay), in_doppler = spread(fast, whole.doppler);
    const double delay_sharpness = std::pow(rest.delays.sharpness(), 2);
    if (members.size() > 1) {
        whole.delay_variance = whole.noise / (2 * whole.energy * delay_sharpness);
        whole.doppler_variance = whole.noise / (2 * whole.energy * doppler_sharpness);
    }
    // The spread that shows is one draw of few, and often far too small. So whatever shows any is
    // taken for a body of the full size, whose apparent place wanders over it.
    const double distortion = in_delay * delay_sharpness + in_doppler * doppler_sharpness;
    const double extended = distortion / (distortion + faintest_body);
    const auto [length, rates] = body_size(rest.setup, whole.delay, whole.doppler);
    whole.delay_variance += in_delay + extended * std::pow(glint * length, 2);
    whole.doppler_variance += in_doppler + extended * std::pow(glint * rates / 2, 2);
    whole.width = std::sqrt(in_doppler);
    whole.distortion = distortion + motion / whole.energy;
    return whole;
}

} // namespace

void sort_by_energy(std::vector<body>& bodies)
{
    std::stable_sort(bodies.begin(), bodies.end(),
                     [](auto& a, auto& b) { return a.energy > b.energy; });
}

std::pair<double, double>
body_size(const fit_setup& setup, double delay, double doppler, int shapes)
{
    const double rates = setup.body_doppler / std::max(delay, 1e-3);
    return {setup.body_delay +
                std::min(setup.migration * std::abs(doppler), setup.lags / 4.0) * (shapes > 0),
            std::clamp(rates, narrowest_body * (1 + shapes), widest_body * (1 + shapes))};
}

std::pair<double, double> middle_of(const echo& member)
{
    const auto shift = [&](term_index t) {
        return member.shaped ? std::clamp(member.moment(t).real(), -0.5, 0.5) : 0;
    };
    return {member.delay + shift(by_delay), member.doppler + shift(by_doppler)};
}

std::vector<body> bodies_of(residual& rest, echoes found)
{
    std::stable_sort(found.begin(), found.end(),
                     [](auto& a, auto& b) { return a.energy > b.energy; });
    std::vector<echoes> groups;
    std::vector<body> bodies;
    term_basis basis;
    for (const echo& member : found) {
        groups.push_back({member});
        bodies.push_back(summary(rest, basis, groups.back()));
    }
    // In Doppler a body may be a chain: over a long interval its speed changes by many bins.
    const auto touch = [&](size_t strong, size_t weak) {
        if (bodies[weak].station != bodies[strong].station ||
            std::abs(bodies[weak].doppler - bodies[strong].doppler) >
                3 * (bodies[strong].width + bodies[weak].width + 2 * widest_body))
            return false;
        const auto wide = [&](size_t i) { return groups[i].size() > 1 || groups[i][0].shaped; };
        const auto [length, rates] = body_size(rest.setup, bodies[strong].delay,
                                               bodies[strong].doppler, wide(strong) + wide(weak));
        double later = std::abs(bodies[weak].delay - bodies[strong].delay);
        if (later > 2 * length)
            return false;
        later = std::min(later, std::abs(groups[weak][0].delay - groups[strong][0].delay));
        // The weaker of two points that stand for a body can lie a little outside it.
        const double error = std::sqrt(bodies[weak].delay_variance + bodies[strong].delay_variance);
        const double ratio = std::min(std::sqrt(bodies[weak].energy / bodies[strong].energy), 1.0);
        double faster = std::abs(bodies[weak].doppler - bodies[strong].doppler);
        if (faster <
                3 * std::sqrt(bodies[weak].doppler_variance + bodies[strong].doppler_variance) &&
            faster < narrowest_body)
            later = std::max(later - std::min(error, glint * length), 0.0) /
                    (1 + outside * (1 - ratio));
        for (const echo& a : groups[strong])
            for (const echo& b : groups[weak])
                faster = std::min(faster, std::abs(a.doppler - b.doppler));
        return std::hypot(later / length, faster / rates) < 1 &&
               groups[strong].size() + groups[weak].size() <= most_members;
    };
    for (size_t strong = 0; strong < groups.size(); strong++) {
        for (size_t weak = strong + 1; weak < groups.size(); weak++) {
            if (!touch(strong, weak))
                continue;
            groups[strong].insert(groups[strong].end(), groups[weak].begin(), groups[weak].end());
            bodies[strong] = summary(rest, basis, groups[strong]);
            groups.erase(groups.begin() + weak);
            bodies.erase(bodies.begin() + weak);
            weak = strong;
        }
    }
    sort_by_energy(bodies);
    return bodies;
}

} // namespace gr::ofdm_mbs

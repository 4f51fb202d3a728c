#include "bodies.h"

#include "joint_fit.h"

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
// A front end with 1 dB of ripple adds paths this weak, at the same Doppler and within this delay.
constexpr double ripple_level = 0.02, ripple_reach = 3.75;
// What is learnt of a front end is wrong by this share of it, within so many cells.
constexpr double learning_error = 3e-3, learning_reach = 16;
// A body that is smeared over this many bins is not fitted whole, and leaves this much around it.
constexpr double smeared_width = 0.5, smear_level = 2e-4, smear_reach = 16;
constexpr double skirt_reach = 2, skirt_fall = 2e-3; // cells, and the fall for each one further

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
    VectorXcd signal = VectorXcd::Zero(basis.gram.rows()), late = signal, fast = signal;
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
        return a.dot(basis.gram.lazyProduct(b)).real();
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

void sort_by_energy(std::vector<body>& bodies)
{
    std::stable_sort(bodies.begin(), bodies.end(),
                     [](auto& a, auto& b) { return a.energy > b.energy; });
}
} // namespace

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

bool anchored(const echo& moving)
{
    const double error = std::sqrt(moving.noise * moving.doppler_variance);
    return std::abs(moving.doppler) > std::min(3 * error + (moving.shaped ? 0.05 : 1e-3), 1.0);
}

void join_slow_and_still(std::vector<body>& bodies, const echoes& moving, double cell)
{
    for (body& slow : bodies) {
        if (slow.still || std::abs(slow.doppler) > 1)
            continue;
        const auto beside = [&](const auto& other) {
            return other.station == slow.station && std::abs(other.delay - slow.delay) < cell / 2 &&
                   std::abs(other.doppler - slow.doppler) < 1;
        };
        // Its share of row 0 is in inverse proportion to its Doppler, and as uncertain.
        const double share = slow.energy * 3 / (pi * pi * slow.doppler * slow.doppler);
        const double doubt =
            share * (25 * slow.doppler_variance / (slow.doppler * slow.doppler) + shape_precision);
        const bool subtracted = std::none_of(
            moving.begin(), moving.end(), [&](const echo& e) { return beside(e) && !anchored(e); });
        double whole = subtracted ? std::max(slow.energy, share) : slow.energy;
        for (body& rest : bodies) {
            if (!rest.still || !beside(rest) || (subtracted && rest.energy > doubt))
                continue;
            if (!subtracted && rest.energy > whole) { // row 0 holds most of it, and tells more
                whole = rest.energy;
                slow.delay = rest.delay;
                slow.delay_variance = rest.delay_variance;
                slow.doppler = rest.doppler;
                slow.doppler_variance = rest.doppler_variance;
                slow.distortion = rest.distortion;
            }
            rest.energy = 0;
        }
        slow.energy = whole;
    }
    bodies.erase(std::remove_if(bodies.begin(), bodies.end(), [](auto& b) { return !b.energy; }),
                 bodies.end());
    sort_by_energy(bodies);
}

double ripple_variance(const delay_response& delays, double share)
{
    // As much of it as can be seen may hide in the slope of the phase, which is one of two halves.
    return share / (2 * delays.sharpness() * delays.sharpness());
}

void absorb_companions(std::vector<body>& bodies, const residual& rest, const delay_response& sent)
{
    const delay_response& delays = rest.delays;
    const double cell = delays.cell();
    // De-skew leaves this of an echo at its own delay, from the ends of the interval.
    const double ends = std::max(std::pow(20.0 / std::pow(rest.setup.layout.symbols, 2), 2), 1e-8);
    std::vector<body> kept;
    for (const body& weak : bodies) {
        const double learnt = delays.ripple(weak.station, sent);
        const auto accounts = [&](const body& strong) {
            const double later = std::abs(weak.delay - strong.delay),
                         faster = std::abs(weak.doppler - strong.doppler);
            const double level = weak.energy / strong.energy;
            if (weak.station != strong.station)
                return false;
            const double error = std::sqrt(weak.doppler_variance + strong.doppler_variance);
            const bool in_step = faster < std::min(4 * error + 0.02, 1.0);
            const bool ripple = level < ripple_level && later < std::max(ripple_reach, 2 * cell);
            const bool mislearnt = level < learning_error * learnt && later < learning_reach * cell;
            if (strong.still && !weak.still) // nothing that stands still reaches the other rows
                return in_step && ripple;
            // What six terms leave of a distortion is about its square.
            const double distance =
                std::hypot(later / cell, std::max(faster - 2 * strong.width, 0.0));
            const double share =
                std::min(4 * strong.distortion * strong.distortion, ripple_level / 4);
            const bool skirt =
                level < share * std::pow(skirt_fall, std::max(distance - skirt_reach, 0.0));
            const bool smear = strong.width > smeared_width && level < smear_level &&
                               later < 3 * skirt_reach * cell &&
                               faster < 2 * strong.width + smear_reach;
            return smear || (later < cell && level < std::min(ends, ripple_level / 4)) ||
                   (in_step && (ripple || mislearnt)) || skirt;
        };
        const auto owner = std::find_if(kept.begin(), kept.end(), accounts);
        if (owner == kept.end())
            kept.push_back(weak);
        else
            owner->delay_variance += ripple_variance(delays, weak.energy / owner->energy);
    }
    bodies = std::move(kept);
}

} // namespace gr::ofdm_mbs

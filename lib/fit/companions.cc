#include "companions.h"

namespace gr::ofdm_mbs
{

namespace
{
// A front end with 1 dB of ripple adds paths this weak, at the same Doppler and within this delay.
constexpr double ripple_level = 0.02, ripple_reach = 3.75;
// What is learnt of a front end is wrong by this share of it, within so many cells.
constexpr double learning_error = 3e-3, learning_reach = 16;
// A body that is smeared over this many bins is not fitted whole, and leaves this much around it.
constexpr double smeared_width = 0.5, smear_level = 2e-4, smear_reach = 16;
constexpr double skirt_reach = 2, skirt_fall = 2e-3; // cells, and the fall for each one further
} // namespace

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
    std::vector<body> kept, absorbed;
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
            const bool skew = later < cell && level < std::min(ends, ripple_level / 4);
            return (in_step && (ripple || mislearnt)) || skirt || smear || skew;
        };
        const auto owner = std::find_if(kept.begin(), kept.end(), accounts);
        if (owner != kept.end()) {
            owner->delay_variance += ripple_variance(delays, weak.energy / owner->energy);
            absorbed.push_back(weak);
        } else if (std::none_of(absorbed.begin(), absorbed.end(), accounts)) {
            kept.push_back(weak); // a companion is itself fitted only so well, and has its own
        }
    }
    bodies = std::move(kept);
}

} // namespace gr::ofdm_mbs

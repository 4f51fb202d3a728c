#include "clutter.h"

#include "companions.h"
#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr double map_floor = 6e-6; // -52 dB, at about which symbol edges ring
constexpr double beyond_zone = 1e-3;
constexpr double spoilt_reach = 4;   // cells around an echo that is no clean point
constexpr double mainlobe = 2;       // cells on each side that one peak of the map stands for
constexpr double one_top = 1.3;      // cells within which two maxima are one peak
constexpr double taper_penalty = 9;  // the variance of a peak's place, over that of a fitted point
constexpr double least_spread = 0.1; // cells

bool clean(const echo& member)
{
    return !member.shaped && member.leftover == 0 && member.unique > 1e-3 * member.energy;
}

//! The windowed row 0 less the moving echoes. It keeps its ringing, or it would have sidelobes.
samples still_row(const residual& rest, const echoes& moving)
{
    constexpr int overhang = fit_setup::overhang, taps = 2 * overhang + 1;
    const float* window = rest.setup.window.data();
    row_table shapes(3, rest.setup.layout.bins.size());
    samples row = rest.row_zero;
    for (const echo& member : moving) {
        float dopplers[3 * taps];
        rest.dopplers.write(dopplers, member.doppler, false, {-overhang, overhang + 1}, 3);
        const auto zero =
            anchored(member) ? rest.dopplers.at_row_zero(member.doppler) : std::array<float, 3>{};
        rest.delays.write_plain(shapes[0], member.station, member.delay, 3);
        for (int t = 0; t < member.used_terms(); t++) {
            const int order = terms[t].doppler;
            const double share = std::inner_product(window, window + taps, dopplers + taps * order,
                                                    double(zero[order]));
            add_scaled(row.data(), sample(-share * member.gains[t]), shapes[terms[t].delay],
                       row.size());
        }
    }
    return row;
}

//! The peaks of that row through the filters, less those that may be sidelobes.
std::vector<body> map_peaks(residual& rest, const peak_finder& finder, const echoes& moving)
{
    const fit_setup& setup = rest.setup;
    const samples row = still_row(rest, moving);
    std::vector<body> peaks;
    double highest = rest.others; // an IQ image turns as another group does
    for (const echo& member : moving)
        highest = std::max(highest, member.energy * std::pow(finder.envelope(member.doppler), 2));
    for (int station = 0; station < int(setup.filters.size()); station++) {
        const sample* lags = rest.filter.at_all_lags(station, row.data());
        const auto power = [&](int lag) {
            return std::norm(complex(lags[wrapped(lag, setup.size)])) + 1e-300;
        };
        for (int lag = 0; lag < setup.lags; lag++) {
            if (power(lag) < power(std::max(lag - 1, 0)) ||
                power(lag) < power(std::min(lag + 1, setup.lags - 1)))
                continue;
            // Near its top a mainlobe is a Gaussian.
            const double rise = std::log(power(lag) / power(lag - 1)),
                         fall = std::log(power(lag) / power(lag + 1));
            const double offset =
                std::clamp((rise - fall) / 2 / std::max(rise + fall, 1e-3), -1.5, 1.5);
            echo place;
            place.station = station;
            place.delay = lag + offset;
            body found{station, true, place.delay};
            found.energy =
                power(lag) * std::exp((rise - fall) * offset / 4) / finder.map_power(station, 1);
            found.noise = finder.noise_at(place);
            if (finder.cell_noise(station, power(lag)) < setup.threshold * found.noise)
                continue;
            const double variance = taper_penalty * found.noise / (2 * found.energy);
            found.delay_variance = variance / std::pow(rest.delays.sharpness(), 2);
            found.doppler_variance = variance / doppler_sharpness;
            peaks.push_back(found);
            highest = std::max(highest, found.energy);
        }
    }
    const double floor =
        highest * std::max({map_floor, setup.floor, std::min(4 * setup.sidelobe, 0.25)});
    std::vector<body> kept;
    std::copy_if(peaks.begin(), peaks.end(), std::back_inserter(kept), [&](const body& own) {
        const auto covers = [&](const body& other) { // two tops of one mainlobe
            return other.station == own.station && other.energy > own.energy &&
                   std::abs(other.delay - own.delay) < one_top * rest.delays.cell();
        };
        // Beyond the profile the filters have sidelobes, whose flank reaches into it.
        const bool flank = std::abs(own.delay - (setup.lags - 1) / 2.0) > setup.lags / 2.0 + 0.5 &&
                           own.energy < beyond_zone * highest;
        return own.energy >= floor && !flank && std::none_of(peaks.begin(), peaks.end(), covers);
    });
    return kept;
}
} // namespace

std::vector<body> still_bodies(residual& rest,
                               const peak_finder& finder,
                               const echoes& fitted,
                               const echoes& moving,
                               bool complete)
{
    if (complete && std::all_of(fitted.begin(), fitted.end(), clean))
        return bodies_of(rest, fitted);
    const std::vector<body> peaks = map_peaks(rest, finder, moving);
    const double cell = rest.delays.cell();
    const auto near = [&](const auto& place, double cells, auto holds) {
        return std::any_of(fitted.begin(), fitted.end(), [&](const echo& other) {
            return other.station == place.station &&
                   std::abs(other.delay - place.delay) < cells * cell && holds(other);
        });
    };
    const auto spoilt = [](const echo& other) { return !clean(other); };
    // The energy of the strongest peak that the fit has not taken apart, or of another group.
    double doubtful = rest.others;
    for (const body& one : peaks)
        doubtful = std::max(doubtful, near(one, mainlobe, spoilt) ? one.energy : 0);
    const auto trusted = [&](const echo& member) {
        return member.energy > map_floor * doubtful && !near(member, spoilt_reach, spoilt);
    };

    echoes points;
    std::copy_if(fitted.begin(), fitted.end(), std::back_inserter(points), trusted);
    std::vector<body> result = bodies_of(rest, points);
    for (body one : peaks) {
        const auto beside = [&](const echo& point) {
            return point.station == one.station &&
                   std::abs(point.delay - one.delay) < mainlobe * cell;
        };
        if (std::any_of(points.begin(), points.end(), beside))
            continue;
        double energy = 0, moment = 0;
        for (const echo& member : fitted) {
            if (!beside(member))
                continue;
            const double own = std::min(member.energy, one.energy);
            energy += own + member.leftover;
            moment += own * std::pow(member.delay - one.delay, 2) +
                      member.leftover * std::pow(mainlobe * cell, 2);
            moment +=
                member.shaped * own * std::min(std::abs(member.moment(by_delay2)) / 4, cell * cell);
        }
        one.delay_variance +=
            (energy ? moment / energy : cell * cell) + std::pow(least_spread * cell, 2);
        result.push_back(one);
    }
    return result;
}

} // namespace gr::ofdm_mbs

#include "echo_fitter.h"

#include "clutter.h"
#include "companions.h"
#include "echo_search.h"
#include "front_end.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr double least_error = 1e-4; // bins: what floats and the ringing leave at any SNR
constexpr int learning_passes = 4;

const fit_setup& checked(const fit_setup& setup)
{
    const size_t bins = setup.layout.bins.size(), lags = setup.lags;
    const int rows = setup.layout.rows - 2 * fit_setup::overhang;
    const auto all = [](const auto& list, auto holds) {
        return std::all_of(list.begin(), list.end(), holds);
    };
    const auto within = [&](int low, int end) {
        return
            [=](const auto& list) { return all(list, [=](int i) { return i >= low && i < end; }); };
    };
    const auto spectrum = [&](const auto& row) { return row.size() == bins; };
    const size_t cells =
        lags && setup.training_rows.size() == lags ? setup.training_rows[0].size() : 0;
    const auto training = [&](const auto& list) { return list.size() == cells; };
    const bool fits =
        rows > 2 * fit_setup::overhang && setup.layout.first_row == -(setup.layout.rows / 2) &&
        setup.lags <= setup.size && within(0, setup.size)(setup.layout.bins) &&
        !setup.symbols.empty() && setup.filters.size() == setup.symbols.size() &&
        all(setup.symbols, spectrum) && all(setup.filters, spectrum) &&
        all(setup.ringing, spectrum) && setup.window.size() == 2 * fit_setup::overhang + 1 &&
        setup.notch.size() == size_t(rows) &&
        setup.image_level.size() == size_t(setup.layout.rows) && cells &&
        setup.training_lags.size() == lags && all(setup.training_rows, training) &&
        all(setup.training_lags, training) && all(setup.training_rows, within(1 - rows, rows)) &&
        all(setup.training_lags, within(0, lags)) && setup.rank >= 0 && size_t(setup.rank) <= cells;
    if (!fits)
        throw std::invalid_argument("the parts of the fit's setup do not fit one another");
    return setup;
}

//! The work of one search: some thousands of steps, and some tens of passes over the spectrum.
uint64_t budget(const fit_setup& setup)
{
    const uint64_t row = setup.layout.bins.size() + setup.filters.size() * setup.lags;
    return (row + 256) * (1'000'000 + 500 * uint64_t(setup.layout.rows));
}

} // namespace

struct echo_fitter::parts {
    explicit parts(const fit_setup& given) : setup(checked(given)) {}

    //! A search for what stands still, once the moving echoes are out of row 0.
    echo_search search_still(residual& in, const echoes& moving, uint64_t allowed)
    {
        in.delays.regard_again();
        echoes known;
        std::copy_if(moving.begin(), moving.end(), std::back_inserter(known), anchored);
        in.subtract_from_row_zero(known);
        return {in, finder, true, moving, allowed};
    }

    //! Puts the front end's response into the model, as far as the echoes so far bear it out.
    void learn_front_ends(echo_search& moving)
    {
        const int stations = setup.symbols.size();
        std::vector<front_end::series> claimed;
        front_end::series clearest;
        std::vector<size_t> orders(stations);
        // Each pass sees the fainter ripple that the last has left.
        for (int pass = 0; pass < learning_passes; pass++) {
            const std::vector<size_t> known = orders;
            bool changed = false;
            std::vector<front_end::evidence> seen;
            for (int station = 0; station < stations; station++)
                seen.push_back(radios.observe(rest, moving.found(), station));
            for (int station = 0; station < stations; station++) {
                if (seen[station].seen.empty())
                    continue;
                if (claimed.empty())
                    std::tie(claimed, clearest) = responses_of_paths(moving.found());
                changed |= radios.remove_walls(claimed[station], seen[station], known[station]) &&
                           known[station];
                orders[station] =
                    radios.confirmed_orders(seen[station], claimed[station], known[station]);
                if (!orders[station]) { // the receiver's own filter is in every path
                    radios.remove_walls(claimed[station] = clearest, seen[station], 0);
                    orders[station] = radios.confirmed_orders(seen[station], claimed[station], 0);
                }
                rest.delays.distort(station, sent,
                                    radios.factors(claimed[station], orders[station]));
            }
            if (orders == known && !changed)
                return;
            moving.refit();
        }
    }

    //! Each station's, and that of the strongest path.
    std::pair<std::vector<front_end::series>, front_end::series>
    responses_of_paths(const echoes& moving)
    {
        residual copy = rest;
        echo_search paths = search_still(copy, moving, budget(setup) / 8);
        paths.find_main_paths();
        const auto responses = radios.of_paths(copy, paths.found());
        rest.work = copy.work;
        rest.stale = rest.dopplers.all; // the finder has mapped the copy
        return {responses,
                paths.found().empty() ? responses[0] : responses[paths.found()[0].station]};
    }

    const fit_setup setup;
    profile_filter filter{setup};
    const delay_response sent{setup};
    const front_end radios{setup, sent};
    residual rest{setup, filter};
    peak_finder finder{setup};
};

echo_fitter::echo_fitter(const fit_setup& setup) : d_parts(std::make_unique<parts>(setup)) {}

echo_fitter::~echo_fitter() = default;

const fit_setup& echo_fitter::setup() const
{
    return d_parts->setup;
}

void echo_fitter::write_map(const sample* spectrum, sample* map)
{
    d_parts->rest.load(spectrum, d_parts->sent);
    d_parts->finder.write_map(map, d_parts->rest);
}

fit_result echo_fitter::operator()(const sample* spectrum, sample* map, const radio_terms& radio)
{
    auto& [setup, filter, sent, radios, rest, finder] = *d_parts;
    const bool finite = rest.load(spectrum, sent);
    if (map)
        finder.write_map(map, rest);
    if (!finite)
        return {};
    rest.others = radio.others;
    finder.set_scale(rest, radio.noise);
    rest.wary = radio.wary;
    rest.remove_ringing(radio.unsteady);

    echo_search search(rest, finder, false, {}, budget(setup));
    if (search.advance()) {
        d_parts->learn_front_ends(search);
        search.finish();
    }
    const echoes moving = search.measured();
    std::vector<body> bodies = bodies_of(rest, moving);
    fit_result result;
    result.limited = search.limited();
    result.unexplained = rest.loud_rows();
    if (!setup.remove_clutter) {
        echo_search still = d_parts->search_still(rest, moving, budget(setup) / 5);
        still.finish();
        result.limited |= still.limited();
        for (const body& one :
             still_bodies(rest, finder, still.measured(), moving, !still.limited()))
            bodies.push_back(one);
        join_slow_and_still(bodies, moving, rest.delays.cell());
    }
    absorb_companions(bodies, rest, sent);

    for (const body& one : bodies) {
        const double snr =
            finder.cell_noise(one.station, finder.map_power(one.station, one.energy)) / one.noise;
        const double in_delay = one.delay_variance +
                                ripple_variance(rest.delays, rest.delays.ripple(one.station, sent));
        const auto error = [](double variance) {
            return std::hypot(std::sqrt(std::clamp(variance, 0.0, 1e4)), least_error);
        };
        if (std::isfinite(one.delay + one.doppler + snr + in_delay + one.doppler_variance))
            result.echoes.push_back({one.station, one.delay, one.doppler, snr, error(in_delay),
                                     error(one.doppler_variance)});
    }
    return result;
}

} // namespace gr::ofdm_mbs

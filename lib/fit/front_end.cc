#include "front_end.h"

#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr int most_orders = 48;
constexpr int tail_orders = 4; // in which a path's polynomials die away, too faint to be confirmed
// Each station's ripple leaks to the others, so they take turns. High orders could pass for one
// another's at the band's edges, so they come last.
constexpr size_t orders_by_turn[] = {8, 8, 8, 12, 12, 20, 28, 36, most_orders};
constexpr double neighbour_orders = 16;                 // over which an unfitted neighbour spreads
constexpr double convincing = 4, worth_an_order = 0.05; // log likelihoods
constexpr double nearest_wall = 2, wall_step = 0.04;    // samples; a step leaves -30 dB of a wall
constexpr int most_walls = 16;                          // a bound on the work

//! conj(a) b, for each carrier.
samples against(const sample* a, samples b)
{
    for (size_t k = 0; k < b.size(); k++)
        b[k] *= std::conj(a[k]);
    return b;
}
} // namespace

front_end::front_end(const fit_setup& setup, const delay_response& sent)
{
    const int stride = sent.stride(), stations = setup.symbols.size(),
              carriers = setup.layout.bins.size();
    std::vector<double> weights(stride), before(stride), now(stride);
    for (int station = 0; station < stations; station++) {
        const sample* symbol = sent.symbol(station);
        const double total = stations * dot(symbol, symbol, stride).real();
        for (int k = 0; k < stride; k++)
            weights[k] += std::norm(symbol[k]) / total;
    }
    for (int k = 0; k < stride; k++) // zp spills a little beyond its band, where polynomials soar
        now[k] = weights[k] * carriers > 0.1;
    // All stations' orders together must leave carriers to spare.
    const int used = std::count(now.begin(), now.end(), 1);
    d_polynomials =
        row_table(std::min(most_orders, 3 * used / (5 * std::max(stations, 2))), carriers);

    const auto& places = sent.frequencies();
    double norm = 0;
    for (int order = 0; order < d_polynomials.rows(); order++) { // by their three-term recurrence
        std::copy(now.begin(), now.end(), d_polynomials[order]);
        double mean = 0, energy = 0;
        for (int k = 0; k < stride; k++)
            mean += weights[k] * places[k] * now[k] * now[k];
        for (int k = 0; k < stride; k++) {
            before[k] = (places[k] - mean) * now[k] - norm * before[k];
            energy += weights[k] * before[k] * before[k];
        }
        norm = std::sqrt(energy);
        for (double& value : before)
            value /= norm;
        std::swap(before, now);
    }

    const int count =
        std::max<int>((std::min(setup.lags, 2 * most_orders) - nearest_wall) / wall_step, 0);
    d_walls = row_table(count, d_polynomials.rows());
    const samples band(weights.begin(), weights.end());
    samples wall(stride);
    for (int i = 0; i < count && d_polynomials.rows() > 2; i++) {
        turned(wall.data(), band.data(), places.data(), -(nearest_wall + i * wall_step), stride);
        const series terms = expand(wall, 1); // the first two go into a path's gain and delay
        std::copy(terms.begin() + 2, terms.end(), d_walls[i] + 2);
        const float size = std::sqrt(dot(d_walls[i], d_walls[i], d_walls.stride()).real());
        std::for_each(d_walls[i], d_walls[i + 1], [=](sample& term) { term /= size + 1e-30f; });
    }
}

bool front_end::remove_walls(series& claimed, const evidence& moving, size_t known) const
{
    const int stride = d_walls.stride();
    samples own(stride), extra(stride), gains(d_walls.rows());
    for (size_t q = 0; q < std::min(claimed.size(), moving.seen.size()); q++)
        own[q] = claimed[q], extra[q] = (q < known ? 0 : claimed[q]) - moving.seen[q];
    const samples before = own;
    for (int found = 0; found < most_walls && !gains.empty(); found++) {
        correlate(gains.data(), d_walls[0], gains.size(), extra.data(), stride);
        const auto best = std::max_element(gains.begin(), gains.end(), [](sample a, sample b) {
            return std::norm(a) < std::norm(b);
        });
        const sample* wall = d_walls[best - gains.begin()];
        if (std::norm(*best) * moving.precision < convincing)
            break;
        // What the moving echoes have and the path lacks is their neighbour.
        if ((dot(wall, own.data(), stride) / complex(*best)).real() > 0.5)
            add_scaled(own.data(), -*best, wall, stride);
        add_scaled(extra.data(), -*best, wall, stride);
    }
    std::copy_n(own.begin(), claimed.size(), claimed.begin());
    return own != before;
}

front_end::series front_end::expand(const samples& products, double scale) const
{
    series result;
    for (int order = 0; order < d_polynomials.rows(); order++)
        result.push_back(scale * dot(d_polynomials[order], products.data(), products.size()));
    return result;
}

samples front_end::factors(const series& response, size_t orders) const
{
    samples sum(d_polynomials.stride(), 1);
    for (size_t order = 0; order < orders; order++)
        add_scaled(sum.data(), sample(response[order]), d_polynomials[order], sum.size());
    return sum;
}

front_end::evidence front_end::observe(residual& rest, const echoes& moving, int station) const
{
    const int stride = rest.delays.stride(), carriers = rest.setup.layout.bins.size();
    samples left, sum(stride);
    evidence result;
    bool significant = false;
    for (const echo& point : moving) {
        if (point.station != station || point.shaped || point.energy < 100 * point.noise)
            continue;
        const double scale = rest.along(left, point);
        const double excess =
            scale * dot(left.data(), left.data(), stride).real() - carriers * point.noise;
        significant |= excess > (0.3 * carriers + 20) * point.noise;
        // An echo that leaves much may have a neighbour, and counts for less.
        const double doubt = point.noise + std::max(excess, 0.0) / neighbour_orders;
        const samples products = against(point.subtracted->carriers[0], left);
        for (int k = 0; k < stride; k++)
            sum[k] += sample(complex(products[k]) * (scale / doubt));
        result.precision += point.energy / doubt;
    }
    if (significant)
        result.seen = expand(sum, 1 / result.precision);
    return result;
}

std::vector<front_end::series> front_end::of_paths(residual& rest, const echoes& paths) const
{
    std::vector<series> responses(rest.setup.symbols.size());
    const int stride = rest.delays.stride();
    std::vector<samples> left(paths.size());
    for (size_t i = 0; i < paths.size(); i++)
        rest.along(left[i], paths[i]);
    samples path(stride);
    for (const size_t orders : orders_by_turn) {
        for (size_t i = 0; i < paths.size(); i++) {
            const echo& own = paths[i].subtracted->source;
            rest.delays.write_plain(path.data(), own.station, own.delay);
            for (sample& value : path)
                value *= sample(own.gains[plain]);
            series more = expand(against(path.data(), left[i]),
                                 1 / dot(path.data(), path.data(), stride).real());
            std::fill(more.begin() + std::min(orders, more.size()), more.end(), 0);
            series& response = responses[own.station];
            response.resize(more.size());
            std::transform(more.begin(), more.end(), response.begin(), response.begin(),
                           std::plus());

            samples change = factors(more, std::min(orders, more.size()));
            for (int k = 0; k < stride; k++)
                change[k] = (change[k] - 1.0f) * path[k];
            rest.delays.remove_ringing(change.data());
            for (samples& other : left)
                add_scaled(other.data(), -1, change.data(), stride);
            rest.spend((2 * more.size() + left.size() + 20) * stride);
        }
    }
    return responses;
}

size_t front_end::confirmed_orders(const evidence& moving, const series& claimed, size_t known)
{
    const size_t count = std::min(moving.seen.size(), claimed.size());
    size_t orders = 0;
    double score = 0, best = 0;
    for (size_t q = known; q < count; q++) {
        const complex seen = moving.seen[q];
        score +=
            moving.precision * (std::norm(seen) - std::norm(seen - claimed[q])) - worth_an_order;
        if (score > best) {
            best = score;
            orders = q + 1;
        }
    }
    return best > convincing ? std::min(orders + tail_orders, count) : known;
}

} // namespace gr::ofdm_mbs

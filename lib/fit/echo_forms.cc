// The part of the search that decides what each echo is: nothing, a point, a shape or two points.
#include "echo_search.h"

#include "bodies.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr double close = 0.33; // the correlation from which echoes make way for a new one at once
constexpr double overlapping = 0.6; // and from which two shapes would describe the same
// So many shapes side by side are a body that is smeared over many cells, and never fitted whole.
constexpr int smeared = 3;
constexpr double smear_precision = 1e-3;
constexpr size_t most_still_neighbours = 2; // more are dense clutter
constexpr double coincident = 0.2;          // cells, within which two points are one shape
// A shape has 8 more real parameters than a point. Noise gains this much by them once in 2,000.
constexpr double shape_threshold = 14;
// Two points have 4 fewer than a shape. Noise loses this much by them once in 60.
constexpr double as_good = 6;
constexpr double largest_shape = 0.01; // of an echo's energy
constexpr double point_share = 0.85;   // of a shape's gain, from which a point is the simpler cause

echo reshaped(echo member, bool shaped)
{
    if (member.shaped && !shaped)
        std::tie(member.delay, member.doppler) = middle_of(member);
    member.shaped = shaped;
    return member;
}
} // namespace

//! The energy at a place that would only refine what is beside it, and is not worth fitting.
double echo_search::negligible(const echo& place) const
{
    double energy = 0, strongest = 0;
    int shapes = 0;
    for (const echo& known : d_found) {
        if (const double link = known.shaped ? coupling(known, place) : 0; link > linked) {
            energy =
                std::max(energy, known.energy * shape_precision * (link > overlapping ? 10 : 1));
            strongest = std::max(strongest, std::min(known.energy, 100 * known.unique));
            shapes++;
        }
    }
    d_rest.spend(20 * d_found.size());
    if (d_still && (shapes || neighbours(place, linked).size() >
                                  most_still_neighbours)) // still_bodies() turns to the map there
        return INFINITY;
    return shapes < smeared ? energy : std::max(energy, smear_precision * strongest);
}

//! Whether another shape covers much the same as this echo's would.
bool echo_search::crowded(const echoes& members, size_t index) const
{
    for (size_t i = 0; i < members.size(); i++)
        if (i != index && members[i].shaped && coupling(members[i], members[index]) > overlapping)
            return true;
    return false;
}

//! Explains a peak by one more point, or by the shape of an echo next to it.
void echo_search::add(const peak& at)
{
    echo point = d_finder.first_guess(d_rest, at, d_still);
    const indices cluster = neighbours(point, close);
    echoes members = focus(cluster, point.doppler);
    int parent = -1;
    const double energy = at.power / d_finder.map_power(at.station, 1);
    double pull = 0;
    for (size_t i = 0; i < members.size(); i++) {
        members[i].tried = false;
        const double link = coupling(point, members[i]);
        if (!members[i].shaped && !crowded(members, i) && members[i].energy * link * link > pull) {
            pull = members[i].energy * link * link;
            parent = i;
        }
    }
    // A point that is large against its neighbour is a scatterer of its own, and not its shape.
    trial shaped;
    double goal = 0;
    if (parent >= 0 && energy < largest_shape * members[parent].energy) {
        const auto [base, gains] = d_fit.shape_gains(members);
        if (gains[parent] > energy && gains[parent] < 2 * largest_shape * members[parent].energy) {
            shaped.members = members;
            shaped.members[parent].shaped = true;
            goal = base + point_share * gains[parent];
        }
    }
    members.push_back(point);
    auto grown = d_fit.refine(members, d_slack, goal);
    if (grown.degenerate) { // the point may take the place of what a shape stood for
        for (echo& member : members)
            member = reshaped(member, false);
        const double before = grown.explained;
        grown = d_fit.refine(members, d_slack, before - energy);
        grown.degenerate |= grown.explained < before - energy / 2;
    }
    echo& born = grown.members.back();
    born.keep_above = std::min(d_rest.setup.threshold, born.energy / point.noise / 2);
    if (goal > 0 && (grown.degenerate || grown.explained < goal))
        grown = d_fit.refine(shaped.members, d_slack);
    if (!grown.degenerate)
        commit(cluster, settle(std::move(grown.members)));
}

//! Refined echoes without those that have faded, and with one shape for points that have met.
echoes echo_search::settle(echoes members)
{
    const double cell = d_rest.delays.cell();
    for (size_t i = 0; i < members.size(); i++) {
        bool gone = members[i].energy < members[i].keep_above * members[i].noise / 2;
        for (size_t j = 0; j < i && !gone; j++) {
            echo& other = members[j];
            const double later = members[i].delay - other.delay,
                         faster = members[i].doppler - other.doppler;
            gone = members[i].station == other.station && members[i].shaped == other.shaped &&
                   std::hypot(later / cell, faster) < coincident;
            if (gone) {
                const double share = members[i].energy / (members[i].energy + other.energy);
                other.delay += share * later;
                other.doppler += share * faster;
                other.shaped = true;
            }
        }
        if (gone) {
            members.erase(members.begin() + i);
            return settle(d_fit.refine(members, d_slack).members);
        }
    }
    return members;
}

//! Whether a shape is wider than two equal points at the ends of one body would make it.
bool echo_search::exceeds_body(const echo& shaped) const
{
    const auto [length, rates] = body_size(d_rest.setup, shaped.delay, shaped.doppler);
    const complex later = shaped.moment(by_delay), faster = shaped.moment(by_doppler);
    const double in_delay = std::abs(shaped.moment(by_delay2) - later * later);
    const double in_doppler = std::abs(shaped.moment(by_doppler2) - faster * faster);
    return !(4 * (in_delay / (length * length) + in_doppler / (rates * rates)) < 1);
}

//! The cluster without one echo, or without its shape, if the data does not need that.
echo_search::trial echo_search::simpler(const trial& current, int index)
{
    const echo& member = current.members[index];
    echoes start = current.members;
    if (member.unique < member.keep_above * member.noise) {
        start.erase(start.begin() + index);
        trial without = attempt(start, current.explained - member.keep_above * member.noise);
        if (without.misfit < current.misfit + member.keep_above * member.noise)
            return without;
    }
    if (!member.shaped || current.members.size() == 1)
        return {};
    start = current.members;
    start[index] = reshaped(member, false);
    trial point = attempt(start, current.explained - shape_threshold * member.noise);
    return point.misfit < current.misfit + shape_threshold * member.noise * 0.9 ? point : trial();
}

//! The cluster with a shape or two points in the place of one point, if the data needs that.
echo_search::trial echo_search::richer(const trial& current, int index)
{
    const double noise = current.members[index].noise, threshold = d_rest.setup.threshold * noise;
    echoes start = current.members;
    start[index].shaped = true;
    const trial shaped = current.members[index].shaped ? current : attempt(start);
    const echo& whole = shaped.members[index];
    const bool wide = exceeds_body(whole);

    // Two points a distance d apart have second moments in proportion to d d.
    const double cell = d_rest.delays.cell();
    double later = std::sqrt(std::abs(whole.moment(by_delay2))) / cell,
           faster = std::sqrt(std::abs(whole.moment(by_doppler2)));
    const complex larger = whole.moment(later > faster ? by_delay2 : by_doppler2);
    faster = std::copysign(faster, (whole.moment(by_both) * std::conj(larger)).real());
    const double distance = std::hypot(later, faster),
                 scale = std::clamp(distance, 0.25, 0.6) / distance;
    if (std::isfinite(scale)) {
        start[index] = reshaped(whole, false);
        start.push_back(start[index]);
        for (auto [point, sign] :
             {std::pair(&start[index], -scale), std::pair(&start.back(), scale)}) {
            point->delay += sign * later * cell;
            point->doppler += sign * faster;
            point->keep_above = d_rest.setup.threshold;
        }
        const trial two = attempt(start, shaped.explained - as_good * noise);
        const bool needed =
            current.members[index].shaped || two.misfit < current.misfit - threshold;
        if (needed && two.misfit < shaped.misfit + (wide ? as_good : -as_good) * noise)
            return two;
    }
    return shaped.misfit < current.misfit - shape_threshold * noise ? shaped : trial();
}

//! Changes the form of at most one echo of a cluster. Returns whether it did.
bool echo_search::reform(const indices& cluster)
{
    if (std::all_of(cluster.begin(), cluster.end(), [&](int i) { return d_found[i].tried; }))
        return false;
    trial current{focus(cluster, d_found[cluster[0]].doppler)}, better;
    const auto measured = [&]() -> const trial& {
        if (std::isinf(current.misfit)) {
            current = attempt(current.members);
            current.misfit = d_fit.misfit(current.members);
        }
        return current;
    };
    const auto gains = d_fit.shape_gains(current.members).second;
    indices order(cluster.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return gains[a] > gains[b]; });
    for (int index : order) {
        const echo member = current.members[index];
        if (member.tried || spent())
            continue;
        d_found[cluster[index]].tried = current.members[index].tried = true;
        // Interference at the band's edges hides from the filter, but not from the fit.
        if (gains[index] > shape_threshold * member.noise)
            current.members[index].noise = std::max(member.noise, d_fit.noise_along(member).first);
        const double needed = shape_threshold * current.members[index].noise + negligible(member);
        if (member.shaped ? member.unique > 0.1 * member.energy
                          : gains[index] > needed && !crowded(current.members, index))
            better = richer(measured(), index);
        if (std::isinf(better.misfit) &&
            (member.shaped || member.unique < member.keep_above * member.noise))
            better = simpler(measured(), index);
        if (std::isinf(better.misfit))
            continue;
        if (better.members.size() != cluster.size())
            for (echo& other : better.members)
                other.tried = false;
        commit(cluster, std::move(better.members));
        return true;
    }
    return false;
}

} // namespace gr::ofdm_mbs

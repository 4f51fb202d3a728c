#include "echo_search.h"

#include "bodies.h"

#include <utility>

namespace gr::ofdm_mbs
{

namespace
{
constexpr int most_rounds = 60, most_reforms = 4, most_sweeps = 6;
constexpr size_t most_echoes = 5000, largest_cluster = 8;
constexpr double linked = 0.25; // the correlation from which echoes are fitted jointly
constexpr double close = 0.33;  // and from which they make way for a new one at once
constexpr double overlapping = 0.6;
// So many shapes side by side are a body that is smeared over many cells, and never fitted whole.
constexpr int smeared = 3;
constexpr double smear_precision = 1e-3;
constexpr size_t most_still_neighbours = 2;
constexpr double across_stations = 0.01; // the most that two pulses correlate, in power
constexpr double round_depth = 1e-3;     // weaker peaks wait until the stronger ones have settled
constexpr double round_slack = 1e-3;     // which they do to this share of the strongest new peak
constexpr double coincident = 0.2;       // cells, within which two points are one shape
constexpr double settled = 0.1;          // a change of energy, over the noise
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

echo_search::echo_search(
    residual& rest, peak_finder& finder, bool still, const echoes& earlier, uint64_t budget)
    : d_rest(rest), d_finder(finder), d_fit(rest), d_still(still), d_earlier(earlier),
      d_last_work(rest.work + budget)
{
}

bool echo_search::spent()
{
    return d_limited |=
           d_rest.work > d_last_work || d_found.size() >= most_echoes || d_rounds > most_rounds;
}

//! A bound on the correlation of two echoes' first derivatives.
double echo_search::coupling(const echo& a, const echo& b) const
{
    if (a.station != b.station)
        return 0;
    const double delays = std::abs(a.delay - b.delay) / d_rest.delays.cell(),
                 dopplers = std::abs(a.doppler - b.doppler);
    return 1 / std::sqrt((1 + delays * delays) * (1 + dopplers * dopplers));
}

//! The echoes that are linked to one, closest first, with room left for it in a cluster.
echo_search::indices echo_search::neighbours(const echo& of, double least) const
{
    std::vector<std::pair<double, int>> links;
    for (size_t i = 0; i < d_found.size(); i++)
        if (std::abs(of.doppler - d_found[i].doppler) < 1 / least && d_found[i].subtracted)
            if (const double link = coupling(of, d_found[i]); link > least)
                links.emplace_back(-link, i);
    d_rest.spend(10 * d_found.size());
    std::sort(links.begin(), links.end());
    indices result;
    for (size_t i = 0; i < std::min(links.size(), largest_cluster - 1); i++)
        result.push_back(links[i].second);
    return result;
}

//! Joins echoes along their strongest links first, as far as the clusters stay small.
std::vector<echo_search::indices> echo_search::clusters() const
{
    std::vector<std::tuple<double, int, int>> links;
    std::vector<indices> groups;
    indices owner;
    for (int i = 0; i < int(d_found.size()); i++) {
        groups.push_back({i});
        owner.push_back(i);
        for (int j : neighbours(d_found[i], linked))
            if (j != i)
                links.emplace_back(-coupling(d_found[i], d_found[j]), i, j);
    }
    std::sort(links.begin(), links.end());
    for (const auto& [link, i, j] : links) {
        const auto [kept, joined] = std::minmax({owner[i], owner[j]});
        if (kept == joined || groups[kept].size() + groups[joined].size() > largest_cluster)
            continue;
        for (int member : std::exchange(groups[joined], {})) {
            groups[kept].push_back(member);
            owner[member] = kept;
        }
    }
    groups.erase(std::remove(groups.begin(), groups.end(), indices()), groups.end());
    return groups;
}

echoes echo_search::focus(const indices& cluster, double doppler)
{
    echoes members;
    for (int index : cluster)
        members.push_back(d_found[index]);
    d_fit.focus(members, doppler, d_still);
    return members;
}

echo_search::trial echo_search::attempt(echoes start, double goal)
{
    auto [members, degenerate, explained] = d_fit.refine(std::move(start), d_slack, goal);
    const double misfit = degenerate ? INFINITY : d_fit.misfit(members);
    return {std::move(members), misfit, explained};
}

//! The energy below which a change of an echo is not worth the work.
double echo_search::tolerance(const echo& member) const
{
    return settled * member.noise + d_slack +
           (member.shaped ? shape_precision / 10 : 1e-12) * member.energy;
}

//! Notes on all echoes that another has changed by this energy.
void echo_search::disturb(const echo& changed, double energy)
{
    for (echo& other : d_found) {
        const double apart = changed.doppler - other.doppler;
        other.disturbed +=
            energy * (changed.station == other.station ? std::pow(coupling(changed, other), 2)
                                                       : across_stations / (1 + apart * apart));
    }
    d_rest.spend(20 * d_found.size());
}

//! Puts `members`, which may be more or fewer, in the place of a cluster. Returns if any changed.
bool echo_search::commit(const indices& cluster, echoes members, bool afresh)
{
    echoes old;
    for (int index : cluster)
        old.push_back(std::exchange(d_found[index], {}));
    const auto broken = [](const echo& e) {
        return !std::isfinite(e.energy + e.delay + e.doppler);
    };
    members.erase(std::remove_if(members.begin(), members.end(), broken), members.end());
    const auto changes = d_rest.replace(
        old, members, [&](const echo& member) { return afresh ? 0 : tolerance(member); });
    bool changed = false;
    for (size_t i = 0; i < members.size(); i++) {
        if (changes[i] > 0)
            disturb(members[i], changes[i]);
        changed |= changes[i] > 0;
        // What is left unsubtracted must be taken up once the tolerance is finer.
        members[i].disturbed += changes[i] > 0 ? 0 : d_slack;
    }
    for (size_t i = 0; i < members.size(); i++)
        (i < cluster.size() ? d_found[cluster[i]] : d_found.emplace_back()) = std::move(members[i]);
    return changed;
}

void echo_search::compact()
{
    const auto dropped = [](const echo& member) { return !member.subtracted; };
    d_found.erase(std::remove_if(d_found.begin(), d_found.end(), dropped), d_found.end());
}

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

//! Returns whether any peak was admitted, or has to wait.
bool echo_search::admit(const std::vector<peak>& peaks)
{
    const double threshold = d_rest.setup.threshold, unsettled = std::exchange(d_slack, 0);
    double top = 0;
    bool waiting = false, strong = false;
    for (peak at : peaks) {
        const double energy = at.power / d_finder.map_power(at.station, 1);
        waiting = energy < round_depth * top || energy < unsettled;
        if (waiting || spent())
            break;
        const std::vector<float> row = d_finder.row_of(d_rest, at, d_still);
        at.power = row[at.lag];
        if (at.power <= threshold * at.noise)
            continue; // a sidelobe of what was subtracted since
        // What a fit has failed to remove is tried again only if it is well above the threshold.
        int& before = d_admitted[{at.station, at.row, at.lag}];
        if (before >= (at.power > 3 * threshold * at.noise ? 3 : 1) ||
            !d_finder.stands_out(d_rest, at, row, {&d_earlier, &d_found}))
            continue;
        before++;
        echo place;
        std::tie(place.station, place.delay, place.doppler) = std::tie(at.station, at.lag, at.row);
        if (energy < negligible(place))
            continue;
        top = std::max(top, energy);
        strong |= at.power > 3 * threshold * at.noise;
        d_slack = round_slack * top;
        add(at);
    }
    compact();
    d_exhausted |= top > 0 && !strong && !waiting && unsettled < d_rest.quietest * threshold;
    return top > 0 || waiting;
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

echoes echo_search::refined(const indices& cluster)
{
    return settle(d_fit.refine(focus(cluster, d_found[cluster[0]].doppler), d_slack).members);
}

void echo_search::polish()
{
    const auto calm = [&](int i) { return d_found[i].disturbed < tolerance(d_found[i]); };
    // While peaks are still being admitted, the next round disturbs everything anyway.
    for (int sweep = 0; sweep < (d_slack > 0 ? 2 : most_sweeps); sweep++) {
        bool changed = false;
        for (const indices& cluster : clusters())
            if (!std::all_of(cluster.begin(), cluster.end(), calm) && !spent())
                changed |= commit(cluster, refined(cluster));
        compact();
        if (!changed)
            return;
    }
}

void echo_search::refit()
{
    for (const indices& cluster : clusters())
        commit(cluster, refined(cluster), true);
    compact();
    polish();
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

bool echo_search::advance()
{
    d_rounds++;
    std::vector<peak> peaks = d_finder.search(d_rest, d_still);
    if (d_exhausted) // faint echoes hide nothing, and noise must not get a second chance
        peaks.clear();
    for (echo& member : d_found)
        member.noise = d_finder.noise_at(member);
    const bool grew = admit(peaks);
    polish();
    bool reformed = false;
    if (!grew && d_reforms++ < most_reforms) {
        for (const indices& cluster : clusters())
            reformed |= reform(cluster);
        compact();
        if (reformed)
            polish();
    }
    return (grew || reformed) && !spent();
}

void echo_search::find_main_paths()
{
    for (const peak& at : d_finder.search(d_rest, true)) {
        const auto known = [&](const echo& path) { return path.station == at.station; };
        if (at.row == 0 && std::none_of(d_found.begin(), d_found.end(), known) &&
            d_finder.row_of(d_rest, at, true)[at.lag] > at.power / 4) // or it was a sidelobe
            add(at);
    }
    polish();
}

void echo_search::finish()
{
    while (!spent() && advance()) {
    }
}

echoes echo_search::measured()
{
    constexpr int map_freedom = 30; // what the CFAR's estimate is worth
    echoes result = d_found;
    for (echo& member : result) {
        const auto [noise, freedom] = d_fit.noise_along(member);
        const double ratio =
            (freedom * noise / member.noise + map_freedom) / (freedom + map_freedom);
        echo noisier = member;
        noisier.noise = std::max(member.noise, noise);
        member.leftover = d_still ? d_fit.leftover(noisier) : 0;
        member.delay_variance *= ratio;
        member.doppler_variance *= ratio;
    }
    return result;
}

} // namespace gr::ofdm_mbs

#include "echo_search.h"

#include <utility>

namespace gr::ofdm_mbs
{

namespace
{
constexpr int most_rounds = 60, most_reforms = 4, most_sweeps = 6;
constexpr size_t most_echoes = 5000, largest_cluster = 8;
constexpr double across_stations = 0.01; // the most that two pulses correlate, in power
constexpr double round_depth = 1e-3;     // weaker peaks wait until the stronger ones have settled
constexpr double round_slack = 1e-3;     // which they do to this share of the strongest new peak
constexpr double sidelobe_link = 0.12;   // of an echo and what a filter puts 8 cells away
constexpr double sidelobe_share = 0.03;  // the most energy that a filter puts there
constexpr double settled = 0.25;         // a change of energy, over the noise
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
    auto [members, degenerate, explained, moved] = d_fit.refine(std::move(start), d_slack, goal);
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

/*!
 * Puts `members`, which may be more or fewer, in the place of a cluster. Returns if any changed.
 * \param moved The energy of the change of their sum. Close echoes trade far more than that.
 */
bool echo_search::commit(const indices& cluster, echoes members, double moved, bool afresh)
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
    const double share =
        std::min(1.0, moved / std::accumulate(changes.begin(), changes.end(), 1e-300));
    for (size_t i = 0; i < members.size(); i++) {
        if (changes[i] > 0)
            disturb(members[i], share * changes[i]);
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
        echo place;
        std::tie(place.station, place.delay, place.doppler) = std::tie(at.station, at.lag, at.row);
        // The front end is learnt from lone points, after the first round.
        if (d_rounds == 1 && !d_still && energy < sidelobe_share * top &&
            !neighbours(place, sidelobe_link).empty())
            continue;
        // What a fit has failed to remove is tried again only if it is well above the threshold.
        int& before = d_admitted[{at.station, at.row, at.lag}];
        if (before >= (at.power > 3 * threshold * at.noise ? 3 : 1) ||
            !d_finder.stands_out(d_rest, at, row, {&d_earlier, &d_found}))
            continue;
        before++;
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

bool echo_search::refine(const indices& cluster, bool afresh)
{
    auto fit = d_fit.refine(focus(cluster, d_found[cluster[0]].doppler), d_slack);
    echoes members = settle(std::move(fit.members));
    const double moved = members.size() == cluster.size() && !afresh ? fit.moved : INFINITY;
    return commit(cluster, std::move(members), moved, afresh);
}

void echo_search::polish()
{
    const auto calm = [&](int i) { return d_found[i].disturbed < tolerance(d_found[i]); };
    // While peaks are still being admitted, the next round disturbs everything anyway.
    for (int sweep = 0; sweep < (d_slack > 0 ? 1 : most_sweeps); sweep++) {
        bool changed = false;
        for (const indices& cluster : clusters())
            if (!std::all_of(cluster.begin(), cluster.end(), calm) && !spent())
                changed |= refine(cluster);
        compact();
        if (!changed)
            return;
    }
}

void echo_search::refit()
{
    for (const indices& cluster : clusters())
        refine(cluster, true);
    compact();
    polish();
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

#include "residual.h"

#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr double faintest_tail = 0.25; // against the noise, in amplitude
constexpr int least_span = 64;         // rows on each side of an echo that are always subtracted
constexpr size_t at_once = 12;         // footprints in one pass over the rows
} // namespace

profile_filter::profile_filter(const fit_setup& setup)
    : d_setup(setup), d_inverse(setup.size, 1, FFTW_BACKWARD),
      d_inverses(setup.size, setup.filters.size(), FFTW_BACKWARD, fft_plan::consecutive),
      d_runs(runs_of(setup.layout.bins)), d_in(setup.size * setup.filters.size()), d_out(d_in)
{
}

void profile_filter::weigh(sample* out, int station, const sample* carriers) const
{
    for (const bin_run& r : d_runs)
        product(out + r.bin, carriers + r.first, &d_setup.filters[station][r.first], r.count);
}

const sample* profile_filter::at_all_lags(int station, const sample* carriers)
{
    weigh(d_in.data(), station, carriers);
    d_inverse(d_in, d_out);
    return d_out.data();
}

void profile_filter::operator()(sample* profiles, const sample* carriers)
{
    for (size_t station = 0; station < d_setup.filters.size(); station++)
        weigh(&d_in[station * d_setup.size], station, carriers);
    d_inverses(d_in, d_out);
    for (size_t first = 0; first < d_out.size(); first += d_setup.size)
        profiles = std::copy_n(&d_out[first], d_setup.lags, profiles);
    const int count = d_setup.filters.size() * d_setup.lags;
    std::fill_n(profiles, row_table::stride_for(count) - count, sample());
}

residual::residual(const fit_setup& setup, profile_filter& filter)
    : setup(setup), filter(filter), dopplers(setup.layout), delays(setup),
      d_carriers(setup.layout.rows, setup.layout.bins.size()),
      d_profiles(setup.layout.rows, setup.filters.size() * setup.lags),
      d_parts(0, setup.layout.bins.size())
{
}

bool residual::load(const sample* spectrum, const delay_response& sent)
{
    delays = sent;
    work = 0;
    d_pending.clear();
    double energy = 0;
    d_loudest = 0;
    const size_t count = setup.layout.bins.size();
    for (int row = 0; row < d_carriers.rows(); row++) {
        std::fill(std::copy_n(spectrum + row * count, count, d_carriers[row]), d_carriers[row + 1],
                  sample());
        filter(d_profiles[row], d_carriers[row]);
        const double own = dot(d_carriers[row], d_carriers[row], d_carriers.stride()).real();
        d_loudest = std::max(d_loudest, own);
        energy += own;
    }
    row_zero.resize(d_carriers.stride());
    mix_rows(row_zero.data(), nullptr, setup.window.data(), carriers(-fit_setup::overhang), 1,
             setup.window.size(), row_zero.size());
    return std::isfinite(energy);
}

void residual::remove_ringing(const std::vector<std::vector<sample>>& unsteady)
{
    delays.expect_ringing(std::max(d_loudest, others) / quietest);
    const int everywhere = delays.ringing_shapes();
    for (const auto& shape : unsteady) {
        samples row(delays.stride());
        std::copy_n(shape.begin(), std::min(shape.size(), setup.layout.bins.size()), row.begin());
        delays.disregard(row.data());
    }
    if (!delays.ringing_shapes())
        return;
    stale = dopplers.all;
    const row_table& ringing = delays.ringing();
    row_table filtered(ringing.rows(), setup.filters.size() * setup.lags);
    for (int i = 0; i < delays.ringing_shapes(); i++)
        filter(filtered[i], ringing[i]);
    for (int row = 0; row < d_carriers.rows(); row++) {
        const int shapes = row == -dopplers.all.first ? everywhere : delays.ringing_shapes();
        const sample* shares = delays.remove_ringing(d_carriers[row], shapes);
        add_mixed(d_profiles[row], shares, filtered[0], shapes, filtered.stride());
    }
}

std::vector<int> residual::loud_rows() const
{
    constexpr double sigmas = 4.5;
    std::vector<double> energies;
    for (int row = 0; row < d_carriers.rows(); row++)
        energies.push_back(row == -dopplers.all.first
                               ? 0
                               : dot(d_carriers[row], d_carriers[row], d_carriers.stride()).real());
    std::vector<double> ranked = energies;
    std::nth_element(ranked.begin(), ranked.begin() + ranked.size() / 2, ranked.end());
    const double least =
        ranked[ranked.size() / 2] * (1 + sigmas / std::sqrt(setup.layout.bins.size()));
    std::vector<int> rows;
    for (size_t i = 1; i + 1 < energies.size(); i++)
        if (energies[i] > std::max({least, energies[i - 1], energies[i + 1]}))
            rows.push_back(dopplers.all.first + i);
    return rows;
}

std::shared_ptr<const footprint> residual::footprint_of(const echo& source) const
{
    const int orders = source.shaped ? 3 : 1, count = setup.layout.bins.size();
    const double span =
        std::clamp<double>(std::sqrt(source.energy / quietest) / (pi * faintest_tail), least_span,
                           dopplers.all.count() + least_span);
    const row_span rows{std::max<int>(source.doppler - span, dopplers.all.first),
                        std::min<int>(source.doppler + span, dopplers.all.end)};
    auto print = std::make_shared<footprint>(footprint{source, rows, row_table(orders, count)});
    print->source.subtracted = nullptr;
    row_table shapes(orders, count);
    delays.write(shapes[0], source.station, source.delay, orders);
    for (int t = 0; t < source.used_terms(); t++)
        add_scaled(print->carriers[terms[t].doppler], sample(source.gains[t]),
                   shapes[terms[t].delay], shapes.stride());
    return print;
}

//! The energy of the difference between two states of an echo, roughly.
double residual::distance(const echo& now, const echo& then) const
{
    const double in_delay = std::pow(delays.sharpness(), 2), in_doppler = doppler_sharpness;
    double share = in_delay * std::pow(now.delay - then.delay, 2) +
                   in_doppler * std::pow(now.doppler - then.doppler, 2);
    for (int t = 0; t < term_count; t++)
        share += std::norm(now.gains[t] - then.gains[t]) / std::norm(now.gains[plain]) *
                 std::pow(2 * in_delay, terms[t].delay) *
                 std::pow(2 * in_doppler, terms[t].doppler);
    return now.energy * (share < 2 ? share : 2);
}

row_span residual::span_of(const changes& list) const
{
    row_span rows = list[0].print->rows;
    for (const auto& [print, sign] : list)
        rows = rows.joined(print->rows);
    return rows;
}

void residual::gather(const changes& list, row_span rows)
{
    d_terms = 0;
    for (const auto& [print, sign] : list)
        d_terms += print->carriers.rows();
    if (d_parts.rows() < d_terms) {
        d_parts = row_table(d_terms, setup.layout.bins.size());
        d_filtered = row_table(d_terms, setup.filters.size() * setup.lags);
    }
    d_shares.assign(size_t(d_terms) * rows.count(), 0);
    int term = 0;
    for (const auto& [print, sign] : list) {
        const int orders = print->carriers.rows();
        std::copy(print->carriers[0], print->carriers[orders], d_parts[term]);
        const row_span own{std::max(rows.first, print->rows.first),
                           std::min(rows.end, print->rows.end)};
        if (own.count() > 0) {
            d_column.resize(orders * own.count());
            dopplers.write(d_column.data(), print->source.doppler, print->source.still, own,
                           orders);
        }
        for (int order = 0; order < orders; order++, term++)
            for (int i = 0; i < own.count(); i++)
                d_shares[size_t(own.first - rows.first + i) * d_terms + term] =
                    sign * d_column[order * own.count() + i];
    }
}

void residual::mix(sample* out, const sample* base, const row_table& parts, row_span rows)
{
    mix_rows(out, base, d_shares.data(), parts[0], rows.count(), d_terms, parts.stride());
    spend(uint64_t(rows.count()) * (d_terms + 2) * (parts.stride() + 32));
}

std::vector<double> residual::replace(const echoes& old,
                                      echoes& fresh,
                                      const std::function<double(const echo&)>& tolerance)
{
    changes list;
    std::vector<double> energies;
    std::vector<const footprint*> kept;
    for (echo& member : fresh) {
        const footprint* before = member.subtracted.get();
        const double change = before ? distance(member, before->source) : member.energy;
        const bool same =
            before && change < tolerance(member) && !std::count(kept.begin(), kept.end(), before);
        energies.push_back(same ? 0 : change);
        if (same) {
            kept.push_back(before);
            continue;
        }
        member.subtracted = footprint_of(member);
        list.push_back({member.subtracted, -1});
    }
    for (const echo& member : old)
        if (!std::count(kept.begin(), kept.end(), member.subtracted.get()))
            list.push_back({member.subtracted, 1});
    if (list.empty())
        return energies;

    const row_span rows = span_of(list);
    gather(list, rows);
    sample* first = d_carriers[rows.first - dopplers.all.first];
    mix(first, first, d_parts, rows);
    for (const signed_print& change : list) {
        const auto undone = std::find_if(d_pending.begin(), d_pending.end(),
                                         [&](auto& other) { return other.print == change.print; });
        if (undone == d_pending.end())
            d_pending.push_back(change);
        else
            d_pending.erase(undone);
    }
    return energies;
}

void residual::update_profiles()
{
    const auto by_rows = [](auto& a, auto& b) { return a.print->rows.first < b.print->rows.first; };
    std::stable_sort(d_pending.begin(), d_pending.end(), by_rows);
    for (size_t done = 0; done < d_pending.size(); done += at_once) {
        const changes list(d_pending.begin() + done,
                           d_pending.begin() + std::min(done + at_once, d_pending.size()));
        const row_span rows = span_of(list);
        gather(list, rows);
        for (int term = 0; term < d_terms; term++)
            filter(d_filtered[term], d_parts[term]);
        spend(d_terms * setup.filters.size() * setup.size * 16);
        stale = stale.joined(rows);
        sample* first = d_profiles[rows.first - dopplers.all.first];
        mix(first, first, d_filtered, rows);
    }
    d_pending.clear();
}

void residual::subtract_from_row_zero(const echoes& moving)
{
    update_profiles();
    const int row = -dopplers.all.first;
    for (const echo& member : moving) {
        const footprint& print = *member.subtracted;
        const auto shares = dopplers.at_row_zero(print.source.doppler);
        for (int order = 0; order < print.carriers.rows() && print.rows.holds(0); order++)
            add_scaled(d_carriers[row], -shares[order], print.carriers[order], d_carriers.stride());
    }
    filter(d_profiles[row], d_carriers[row]);
    stale = stale.joined({0, 1});
}

double residual::along(samples& out, const echo& member)
{
    const row_span rows = dopplers.near(member.doppler, member.doppler);
    std::vector<float> weights(rows.count());
    dopplers.write_measured(weights.data(), member.doppler, member.still, rows, 1);
    const double energy = std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
    for (float& weight : weights)
        weight /= energy;
    out.resize(delays.stride());
    mix_rows(out.data(), nullptr, weights.data(), carriers(rows.first), 1, rows.count(),
             out.size());
    spend(2 * rows.count() * out.size());
    return energy;
}

void residual::copy_with(row_table& out, row_span rows, const echoes& members)
{
    if (out.rows() < rows.count())
        out = row_table(rows.count(), setup.layout.bins.size());
    changes list;
    for (const echo& member : members)
        list.push_back({member.subtracted, 1});
    gather(list, rows);
    mix(out[0], carriers(rows.first), d_parts, rows);
}

} // namespace gr::ofdm_mbs

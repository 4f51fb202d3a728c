#include "peak_finder.h"

#include "core/vector_loops.h"
#include "core/vector_units.h"

#include <cstring>
#include <utility>

namespace gr::ofdm_mbs
{

namespace
{
constexpr int overhang = fit_setup::overhang, taps = 2 * overhang + 1;
constexpr double rounding = 1e-13;   // of floats, in power against the highest cell
constexpr double aliasing = 3e-13;   // of other groups, in the Doppler transform
constexpr double own_sidelobe = 100; // a row's floor matters below an echo this much stronger
constexpr size_t most_peaks = 40'000;

float power_of(sample value)
{
    return value.real() * value.real() + value.imag() * value.imag();
}

int count_below(const std::vector<float>& values, float limit)
{
    int count = 0;
    for (const float value : values)
        count += value < limit;
    return count;
}

//! The power that `rank` others are below. Bisecting its bits has no branch to mispredict.
float ranked(const std::vector<float>& powers, int rank)
{
    return vectorised([&](auto) {
        float found = 0;
        for (uint32_t bits = 0, bit = 1 << 30; bit; bit >>= 1) {
            const uint32_t more = std::min<uint32_t>(bits | bit, 0x7f800000); // up to infinity
            std::memcpy(&found, &more, sizeof found);
            bits = count_below(powers, found) <= rank ? more : bits;
            std::memcpy(&found, &bits, sizeof found);
        }
        return found;
    });
}

//! The argument from `low` to `high` with the highest score, in steps of at most `step`.
template <typename Score> double best_of(double low, double high, double step, Score score)
{
    const int steps = std::max<int>(std::ceil((high - low) / step), 1);
    double best = low, top = -1;
    for (int i = 0; i <= steps; i++) {
        const double at = low + (high - low) * i / steps, value = score(at);
        best = value > top ? at : best;
        top = std::max(top, value);
    }
    return best;
}
} // namespace

peak_finder::peak_finder(const fit_setup& setup)
    : d_setup(setup), d_rows{setup.layout.first_row + overhang,
                             setup.layout.first_row + setup.layout.rows - overhang},
      d_stride(row_table::stride_for(setup.filters.size() * setup.lags)),
      d_power(size_t(d_rows.count()) * d_stride)
{
    const double window =
        std::inner_product(setup.window.begin(), setup.window.end(), setup.window.begin(), 0.0);
    for (size_t station = 0; station < setup.filters.size(); station++) {
        double symbol = 0, filter = 0;
        complex peak;
        for (size_t k = 0; k < setup.layout.bins.size(); k++) {
            symbol += std::norm(setup.symbols[station][k]);
            filter += std::norm(setup.filters[station][k]);
            peak += setup.symbols[station][k] * setup.filters[station][k];
        }
        d_noise_gains.push_back(filter * window);
        d_peak_gains.push_back(std::norm(peak) / symbol);
    }
}

//! What takes row 0's place in the window at `row`: the rows around it, so that their mean is 0.
std::array<float, taps> peak_finder::mean_weights(int row) const
{
    std::array<float, taps> weights;
    for (int i = 0; i < taps; i++)
        weights[i] = i == overhang ? 0 : -d_setup.window[i] * d_setup.window[overhang - row];
    return weights;
}

template <typename Rows>
void peak_finder::windowed(sample* out, Rows rows, int row, bool still, int stride) const
{
    std::array<float, taps> weights;
    std::copy_n(d_setup.window.begin(), taps, weights.begin());
    const bool notched = !still && std::abs(row) <= overhang;
    if (notched)
        weights[overhang - row] = 0;
    mix_rows(out, nullptr, weights.data(), rows(row - overhang), 1, taps, stride);
    if (notched)
        mix_rows(out, out, mean_weights(row).data(), rows(-overhang), 1, taps, stride);
}

void peak_finder::write_map(sample* out, const residual& rest) const
{
    samples cells(d_stride), phases(d_setup.lags);
    for (int row = d_rows.first; row < d_rows.end; row++) {
        windowed(
            cells.data(), [&](int at) { return rest.profiles(at); }, row, !d_setup.remove_clutter,
            d_stride);
        std::fill(phases.begin(), phases.end(),
                  sample(std::polar(1.0, pi * row / d_setup.layout.symbols)));
        for (size_t station = 0; station < d_setup.filters.size(); station++)
            product(out + (station * d_rows.count() + row - d_rows.first) * d_setup.lags,
                    &cells[station * d_setup.lags], phases.data(), d_setup.lags);
    }
}

void peak_finder::set_scale(residual& rest, double least_noise)
{
    float highest = 0;
    for (int row = rest.dopplers.all.first; row < rest.dopplers.all.end; row++)
        highest =
            std::max<float>(highest, dot(rest.profiles(row), rest.profiles(row), d_stride).real());
    d_rounding = std::max({rounding * highest, aliasing * map_power(0, rest.others),
                           least_noise * d_noise_gains[0], 1e-36});
    rest.stale = rest.dopplers.all;
    map_powers(rest, false);
    rest.quietest = INFINITY;
    for (size_t station = 0; station < d_setup.filters.size(); station++)
        rest.quietest = std::min(rest.quietest, cell_noise(station, typical(station)));
}

double peak_finder::typical(int station) const
{
    std::vector<float> some;
    for (int row = 0; row < d_rows.count(); row += std::max(d_rows.count() / 16, 1))
        for (int lag = 0; lag < d_setup.lags; lag += std::max(d_setup.lags / 8, 1))
            some.push_back(level(station, row, lag));
    return std::max(ranked(some, some.size() / 4) / -std::log(0.75), d_rounding);
}

double peak_finder::noise(int station, int row, int lag, double below) const
{
    thread_local std::vector<float> cells;
    const auto &offsets = d_setup.training_rows[lag], &lags = d_setup.training_lags[lag];
    cells.resize(offsets.size());
    for (size_t i = 0; i < cells.size(); i++) {
        const int at = row + offsets[i], count = d_rows.count();
        cells[i] = level(station, at < 0 ? at + count : at < count ? at : at - count, lags[i]);
    }
    if (count_below(cells, below / d_setup.rank_scale) < d_setup.rank)
        return INFINITY;
    const double estimate = d_setup.rank
                                ? ranked(cells, d_setup.rank - 1) * d_setup.rank_scale
                                : std::accumulate(cells.begin(), cells.end(), 0.0) / cells.size();
    return std::max(estimate, d_rounding);
}

double peak_finder::noise_at(const echo& place) const
{
    const int row = std::clamp<int>(std::lround(place.doppler), d_rows.first, d_rows.end - 1);
    const int lag = std::clamp<int>(std::lround(place.delay), 0, d_setup.lags - 1);
    return cell_noise(place.station, noise(place.station, row - d_rows.first, lag));
}

void peak_finder::map_powers(residual& rest, bool still)
{
    row_span rows = std::exchange(rest.stale, {});
    if (std::exchange(d_still, still) != still || (rows.count() && !still)) // the notch reads more
        rows = rows.joined({-overhang, overhang + 1});
    samples cells(d_stride);
    d_highest.resize(d_rows.count());
    const int end = rows.count() ? std::min(rows.end + overhang, d_rows.end) : d_rows.first;
    for (int row = std::max(rows.first - overhang, d_rows.first); row < end; row++) {
        windowed(cells.data(), [&](int at) { return rest.profiles(at); }, row, still, d_stride);
        const size_t index = row - d_rows.first;
        d_highest[index] = scaled_powers(&d_power[index * d_stride], cells.data(),
                                         still ? 1 : 1 / d_setup.notch[index], d_stride);
        rest.spend(12 * d_stride);
    }
}

std::vector<peak> peak_finder::search(residual& rest, bool still)
{
    const int rows = d_rows.count(), lags = d_setup.lags;
    rest.update_profiles();
    map_powers(rest, still);
    rest.spend(uint64_t(rows) * d_stride);

    const int zero = -d_rows.first;
    const row_span searched =
        still ? row_span{zero - overhang, zero + overhang + 1} : row_span{0, rows};
    const bool circular = rows == d_setup.layout.symbols;
    std::vector<peak> peaks;
    for (int station = 0; station < int(d_setup.filters.size()); station++) {
        // No estimate falls far below the quiet cells' level, so lower cells need none.
        const double lowest = d_setup.training_rows[0].size() >= 32 ? 0.3 : 0.03;
        const float screen = d_setup.threshold * std::max(lowest * typical(station), d_rounding);

        for (int row = searched.first; row < searched.end; row++) {
            for (int lag = 0; lag < lags && d_highest[row] > screen; lag++) {
                const float* first = &d_power[size_t(row) * d_stride + station * lags];
                lag = std::find_if(first + lag, first + lags, [=](float p) { return p > screen; }) -
                      first;
                if (lag == lags)
                    break;
                const float own = first[lag];
                bool highest = true;
                for (int up = row - 1; up <= row + 1 && highest; up++)
                    for (int at = std::max(lag - 1, 0); at <= std::min(lag + 1, lags - 1); at++)
                        highest &=
                            own >= level(station,
                                         circular ? wrapped(up, rows) : std::clamp(up, 0, rows - 1),
                                         at);
                if (!highest)
                    continue;
                rest.spend(30 * d_setup.training_rows[0].size());
                const double around = noise(station, row, lag, own / d_setup.threshold);
                if (own > d_setup.threshold * around)
                    peaks.push_back({station, d_rows.first + row, lag, own, around});
            }
        }
    }
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](auto& a, auto& b) { return a.power > b.power; });
    peaks.resize(std::min(peaks.size(), most_peaks));
    return peaks;
}

std::vector<float> peak_finder::row_of(residual& rest, const peak& at, bool still) const
{
    samples row(rest.delays.stride());
    windowed(
        row.data(), [&](int index) { return rest.carriers(index); }, at.row, still, row.size());
    const sample* lags = rest.filter.at_all_lags(at.station, row.data());
    const float scale = still ? 1 : 1 / d_setup.notch[at.row - d_rows.first];
    std::vector<float> powers(d_setup.size);
    std::transform(lags, lags + powers.size(), powers.begin(),
                   [=](sample value) { return scale * power_of(value); });
    rest.spend(32 * d_setup.size);
    return powers;
}

double peak_finder::envelope(double distance) const
{
    const double place = std::max(8 * std::abs(distance) - 0.5, 0.0);
    return place < d_setup.doppler_envelope.size() ? d_setup.doppler_envelope[place] : 0;
}

bool peak_finder::stands_out(residual& rest,
                             const peak& at,
                             const std::vector<float>& row,
                             std::initializer_list<const echoes*> found) const
{
    const int symbols = d_setup.layout.symbols;
    double strongest = 0; // what a known echo has in this row
    for (const echoes* list : found) {
        rest.spend(100 * list->size());
        for (const echo& known : *list) {
            const double apart = at.row - known.doppler, folded = std::remainder(apart, symbols);
            const double level = map_power(known.station, known.energy);
            const double leaked = level * std::pow(envelope(folded), 2);
            strongest = std::max(strongest, leaked);
            // Across the fold at half the symbol rate, an echo is de-skewed the wrong way.
            if (std::abs(apart - folded) > 1 && at.power < 2 * leaked)
                return false;
            if (d_setup.image_step > 0 && std::abs(apart) > d_setup.image_step / 2) {
                const double order = std::round(apart / d_setup.image_step);
                const int row = std::lround(known.doppler) - rest.dopplers.all.first;
                const double image =
                    d_setup.image_level[std::clamp(row, 0, d_setup.layout.rows - 1)] *
                    envelope(apart - order * d_setup.image_step);
                if (at.power < level * image * image)
                    return false;
            }
        }
    }
    if (at.power < d_setup.floor * strongest)
        return false;

    // Whatever is higher in this row was not worth fitting, or could not be fitted.
    const double highest = *std::max_element(row.begin(), row.end());
    if (at.power * own_sidelobe < strongest &&
        at.power < std::min(4 * d_setup.sidelobe, 0.25) * highest)
        return false;
    strongest = std::max(strongest, highest);
    // Data that leaks in comes and goes with whole rows, which a faint peak may be part of.
    const bool faint = rest.wary || at.power < 10 * d_setup.threshold * at.noise;
    const double highest_median = (at.power / d_setup.threshold + at.noise) * std::log(2);
    return (!faint && at.power * own_sidelobe > strongest) ||
           count_below(row, highest_median) > int(row.size() / 2);
}

echo peak_finder::first_guess(residual& rest, const peak& at, bool still) const
{
    echo guess;
    guess.station = at.station;
    guess.still = still;
    guess.noise = cell_noise(at.station, at.noise);
    const row_span rows = rest.dopplers.near(at.row, at.row);
    const int stride = rest.delays.stride();
    samples shape(stride), summed(stride);
    std::vector<float> weights(rows.count());

    std::vector<complex> column;
    rest.delays.write_plain(shape.data(), at.station, at.lag);
    for (int row = rows.first; row < rows.end; row++)
        column.push_back(dot(shape.data(), rest.carriers(row), stride));
    // The notch pushes a slow echo's peak outwards.
    const double reach = !still && std::abs(at.row) <= overhang ? 2 : 1;
    guess.doppler = best_of(at.row - reach, at.row + reach, 0.25, [&](double doppler) {
        rest.dopplers.write_measured(weights.data(), doppler, still, rows, 1);
        return std::norm(std::inner_product(column.begin(), column.end(), weights.begin(),
                                            complex(), std::plus(),
                                            [](complex a, double b) { return a * b; })) /
               std::inner_product(weights.begin(), weights.end(), weights.begin(), 1e-30);
    });

    rest.dopplers.write_measured(weights.data(), guess.doppler, still, rows, 1);
    mix_rows(summed.data(), nullptr, weights.data(), rest.carriers(rows.first), 1, rows.count(),
             stride);
    // A peak at an end of the profile may be the flank of an echo beyond it.
    const double cell = rest.delays.cell(), inside = 0.5 + cell / 3, outside = 3 * cell;
    guess.delay = best_of(at.lag - (at.lag ? inside : outside),
                          at.lag + (at.lag + 1 < d_setup.lags ? inside : outside), cell / 5,
                          [&](double delay) {
                              rest.delays.write_plain(shape.data(), at.station, delay);
                              return std::norm(dot(shape.data(), summed.data(), stride));
                          });
    rest.spend(200 * stride);
    return guess;
}

} // namespace gr::ofdm_mbs

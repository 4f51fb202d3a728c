#include "doppler_accumulator.h"

#include "vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr int batch = 8;               // symbols that are spread at once
constexpr int tile = row_table::block; // columns that are transformed at once
constexpr int fresh_ramps = 8;
constexpr double least_oversampling = 1.45; // of the grid, over the rows that are wanted
constexpr double alias_nepers = 14.5;       // 126 dB

int grid_step(const spectrum_layout& layout)
{
    if (layout.symbols < 1 || layout.rows < 1)
        throw std::invalid_argument("an interval needs symbols and rows");
    const int span = 2 * std::max(-layout.first_row, layout.first_row + layout.rows - 1) + 1;
    for (int step = layout.symbols / std::max(least_oversampling * span, 32.0); step > 1; step--)
        if (layout.symbols % step == 0)
            return step;
    return 1;
}

int kernel_width(double oversampling)
{
    return 2 * std::ceil(alias_nepers / (2 * pi * std::sqrt(1 - 1 / oversampling)) - 0.1);
}
} // namespace

std::vector<bin_run> runs_of(const std::vector<int>& bins)
{
    std::vector<bin_run> runs;
    for (int k = 0; k < int(bins.size()); k++) {
        if (!k || bins[k] != bins[k - 1] + 1)
            runs.push_back({k, bins[k], 0});
        runs.back().count++;
    }
    return runs;
}

doppler_accumulator::doppler_accumulator(const symbol_format& format,
                                         const spectrum_layout& layout,
                                         const std::vector<sample>& correction,
                                         bool deskew)
    : d_layout(layout), d_window(format.checked().window()), d_step(grid_step(layout)),
      d_size(layout.symbols / d_step),
      d_width(d_step > 1 ? kernel_width(double(d_size) / layout.rows) : 0),
      d_slow(d_size, tile, FFTW_FORWARD, fft_plan::consecutive), d_fast(d_window, 1, FFTW_FORWARD),
      d_correction(correction), d_runs(runs_of(layout.bins)), d_weights(correction.size()),
      d_tile(d_size * tile), d_tile_out(d_tile), d_row(d_window), d_carriers(d_window),
      d_batch(batch, d_window), d_grid(std::max(d_size + d_width + 1, layout.rows), d_window),
      d_residues(layout.symbols % format.groups ? format.groups : 0, d_window)
{
    const auto outside = [&](int bin) { return bin < 0 || bin >= d_window; };
    if (correction.size() != layout.bins.size() ||
        std::any_of(layout.bins.begin(), layout.bins.end(), outside))
        throw std::invalid_argument("each bin must lie in the window, and have a correction");
    d_skew.resize(d_window);
    for (int i = 0; i < d_window && deskew && !aligner_deskews(format, deskew); i++)
        d_skew[i] = ((format.fft_len - 1) / 2.0 - i) / format.length() / layout.symbols;
    d_ramp = d_ramp_step = d_ones = samples(d_window, 1);
    turned(d_ramp_step.data(), d_ones.data(), d_skew.data(), 1, d_window);
    make_kernel();
    set_fraction(0);
}

void doppler_accumulator::make_kernel()
{
    const double shape = 0.97 * pi * d_width * (1 - d_layout.rows / (2.0 * d_size));
    std::vector<double> offsets; // of each tap from its symbol, in rows of the grid
    for (int phase = 0; phase < d_step; phase++) {
        for (int tap = 0; tap <= d_width; tap++) {
            offsets.push_back(tap - d_width / 2 - (phase + 0.5) / d_step);
            const double inside = d_width ? 1 - std::pow(2 * offsets.back() / d_width, 2) : 1;
            d_kernel.push_back(inside > 0 ? std::exp(shape * (std::sqrt(inside) - 1)) : 0);
        }
    }
    for (int row = d_layout.first_row; row < d_layout.first_row + d_layout.rows; row++) {
        std::complex<double> gain;
        for (size_t i = 0; i < offsets.size(); i++)
            gain += std::polar<double>(d_kernel[i],
                                       -2 * pi * row * (offsets[i] + d_width / 2) / d_size);
        d_scales.emplace_back(1.0 / (gain * double(d_size)));
    }
}

void doppler_accumulator::set_fraction(double fraction)
{
    for (size_t k = 0; k < d_weights.size(); k++) {
        const int carrier = (d_layout.bins[k] + d_window / 2) % d_window - d_window / 2;
        d_weights[k] =
            d_correction[k] * sample(std::polar(1.0, 2 * pi * fraction * carrier / d_window));
    }
}

void doppler_accumulator::add(const sample* window)
{
    const int index = d_count++;
    sample* copy = d_width ? d_batch[index % batch] : d_grid[index];
    std::copy_n(window, d_window, copy);
    if (const int groups = d_residues.rows()) {
        if (!index)
            d_residues.clear();
        add_scaled(d_residues[index % groups], 1, copy, d_residues.stride());
    }
    if (d_width && (d_count % batch == 0 || full()))
        spread(index - index % batch, index % batch + 1);
}

void doppler_accumulator::spread(int first, int count)
{
    const int low = first / d_step, end = (first + count - 1) / d_step + d_width + 1;
    d_touched = first ? d_touched : 0;
    std::fill(d_grid[d_touched], d_grid[end], sample());
    d_touched = end;
    d_mix.assign((end - low) * count, 0);
    for (int j = 0; j < count; j++)
        for (int tap = 0; tap <= d_width; tap++)
            d_mix[((first + j) / d_step - low + tap) * count + j] =
                d_kernel[(first + j) % d_step * (d_width + 1) + tap];
    mix_rows(d_grid[low], d_grid[low], d_mix.data(), d_batch[0], end - low, count, d_grid.stride());
}

//! Leaves the wanted rows at the top of the grid.
void doppler_accumulator::transform_columns()
{
    for (int row = 0; row < d_width; row++) // the kernel's overhang wraps around
        add_scaled(d_grid[row], 1, d_grid[d_size + row], d_grid.stride());
    for (int column = 0; column < d_window; column += tile) {
        transpose(d_tile.data(), d_size, d_grid[0] + column, d_grid.stride(), d_size, tile);
        d_slow(d_tile, d_tile_out);
        for (int row = 0, count; row < d_layout.rows; row += count) {
            const int bin = wrapped(d_layout.first_row + row, d_size);
            count = std::min(d_size - bin, d_layout.rows - row);
            transpose(d_grid[row] + column, d_grid.stride(), &d_tile_out[bin], d_size, tile, count);
        }
    }
}

//! What they leave standing repeats after `groups` symbols, and has a mean of 0 over those.
void doppler_accumulator::remove_other_groups()
{
    const int groups = d_residues.rows(), symbols = d_layout.symbols;
    const auto count = [&](int residue) { return (symbols - residue + groups - 1) / groups; };
    std::vector<std::complex<double>> shares(groups);
    for (int row = 0; row < d_layout.rows; row++) {
        const double turn = -2 * pi * (d_layout.first_row + row) / symbols;
        const double half_step = turn * groups / 2, sine = std::sin(half_step);
        std::complex<double> mean;
        for (int residue = 0; residue < groups; residue++) { // a geometric series
            const int n = count(residue);
            shares[residue] = (std::abs(sine) < 1e-9 ? n : std::sin(n * half_step) / sine) *
                              std::polar(1.0, turn * (residue + 0.5) + (n - 1) * half_step);
            mean += shares[residue] / double(groups);
        }
        for (int residue = 0; residue < groups; residue++) {
            const sample share((mean - shares[residue]) / (double(symbols) * count(residue)));
            add_scaled(d_grid[row], share / d_scales[row], d_residues[residue], d_grid.stride());
        }
    }
}

void doppler_accumulator::finish(sample* out)
{
    transform_columns();
    if (d_residues.rows())
        remove_other_groups();
    const int count = d_layout.bins.size();
    for (int row = 0; row < d_layout.rows; row++, out += count) {
        // A row's ramp is the last one's times a step, but for rounding, which must not build up.
        if (row % fresh_ramps == 0)
            turned(d_ramp.data(), d_ones.data(), d_skew.data(), d_layout.first_row + row, d_window);
        else
            product(d_ramp.data(), d_ramp.data(), d_ramp_step.data(), d_window);
        product(d_row.data(), d_grid[row], d_ramp.data(), d_window);
        d_fast(d_row, d_carriers);
        for (const bin_run& run : d_runs)
            product(out + run.first, &d_carriers[run.bin], &d_weights[run.first], run.count,
                    d_scales[row]);
    }
    clear();
}

group_accumulators::group_accumulators(const symbol_format& format,
                                       const spectrum_layout& layout,
                                       const std::vector<sample>& correction,
                                       bool deskew)
{
    if (layout.symbols < format.checked().groups)
        throw std::invalid_argument("an interval needs a symbol for each group");
    for (int group = 0; group < format.groups; group++)
        d_groups.emplace_back(format, layout, correction, deskew);
}

void group_accumulators::set_fraction(double fraction)
{
    for (doppler_accumulator& group : d_groups)
        group.set_fraction(fraction);
}

void group_accumulators::clear()
{
    for (doppler_accumulator& group : d_groups)
        group.clear();
}

void group_accumulators::add(const group_aligners& symbol)
{
    for (size_t group = 0; group < d_groups.size(); group++)
        d_groups[group].add(symbol.ready(group).data());
}

void group_accumulators::finish(sample* out)
{
    for (doppler_accumulator& group : d_groups) {
        group.finish(out);
        out += group.size();
    }
}

} // namespace gr::ofdm_mbs

// The Doppler transform of an interval, with no window, on the carriers that sense.
#pragma once

#include "symbol_aligner.h"

#include <gnuradio/ofdm_mbs/symbol_format.h>

namespace gr::ofdm_mbs
{

//! Which part of an interval's two-dimensional spectrum is wanted.
struct spectrum_layout {
    int symbols = 0;   //!< L, of an interval.
    int first_row = 0; //!< The lowest Doppler bin.
    int rows = 0;
    std::vector<int> bins; //!< Of the transform of symbol_format::window() samples.
};

//! Adjacent bins: from `bin` on in the transform, and from `first` on in a row of the spectrum.
struct bin_run {
    int first, bin, count;
};
std::vector<bin_run> runs_of(const std::vector<int>& bins);

/*!
 * Row d is the mean over symbols l of their carriers times exp(-2 pi j d (l + 1/2) / L).
 *
 * Under a speed limit, symbols are first summed down onto a coarser grid, through the kernel of a
 * non-uniform FFT (Barnett, Magland and af Klinteberg, 2019). That is exact to about 1e-6, for
 * faster echoes too. De-skew is then one phase ramp for each row, and the carriers come last.
 *
 * What stands still in other groups has no share in these rows if the groups divide L. If they do
 * not, its share is subtracted.
 */
class doppler_accumulator
{
public:
    //! \param correction A factor for each of layout.bins.
    doppler_accumulator(const symbol_format& format,
                        const spectrum_layout& layout,
                        const std::vector<sample>& correction,
                        bool deskew);

    //! Whether symbol_aligner has to de-skew: the samples of continuous sending change places.
    static bool aligner_deskews(const symbol_format& format, bool deskew)
    {
        return deskew && format.continuous;
    }

    //! Takes this part of a sample off every delay.
    void set_fraction(double fraction);
    void clear() { d_count = 0; }
    void add(const sample* window);
    int count() const { return d_count; }
    bool full() const { return d_count == d_layout.symbols; }

    //! Writes the rows of a full interval one after another, and clears it.
    void finish(sample* out);
    size_t size() const { return d_layout.rows * d_layout.bins.size(); }

private:
    void make_kernel();
    void spread(int first, int count);
    void transform_columns();
    void remove_other_groups();

    const spectrum_layout d_layout;
    const int d_window;
    const int d_step;  // symbols from one row of the grid to the next
    const int d_size;  // rows of the grid
    const int d_width; // of the kernel, in those rows
    const fft_plan d_slow, d_fast;
    const std::vector<sample> d_correction;
    const std::vector<bin_run> d_runs;
    std::vector<float> d_kernel;  // d_width + 1 taps for each of d_step phases
    std::vector<sample> d_scales; // of each row
    std::vector<double> d_skew;   // each sample's lead, in intervals; 0 without de-skew
    std::vector<float> d_mix;
    samples d_weights, d_tile, d_tile_out, d_row, d_carriers;
    samples d_ones, d_ramp, d_ramp_step;
    row_table d_batch, d_grid;
    int d_count = 0, d_touched = 0;
    row_table d_residues; // sums of the symbols l with one l % groups; none if groups divide L
};

//! A doppler_accumulator for each group. Their rows are written one group after another.
class group_accumulators
{
public:
    group_accumulators(const symbol_format& format,
                       const spectrum_layout& layout,
                       const std::vector<sample>& correction,
                       bool deskew);

    void set_fraction(double fraction);
    void clear();
    void add(const group_aligners& symbol);
    void add(const sample* window) { d_groups.front().add(window); } //!< Without groups.
    int count() const { return d_groups.front().count(); }
    bool full() const { return d_groups.front().full(); }
    void finish(sample* out);
    size_t size() const { return d_groups.size() * d_groups.front().size(); }

private:
    std::deque<doppler_accumulator> d_groups;
};

} // namespace gr::ofdm_mbs

// The arithmetic of the mismatched filter: one forward FFT, then a pruned inverse per station.
#pragma once

#include "fft_plan.h"

#include <gnuradio/ofdm_mbs/mismatched_filter.h>

namespace gr::ofdm_mbs
{

class filter_bank
{
public:
    filter_bank(const symbol_format& format, const mismatched_filter::spectra& filters);

    void set_filters(const mismatched_filter::spectra& filters);
    //! Takes this part of a sample off every delay.
    void set_fraction(double fraction);

    //! An empty symbol: the samples that the filters read, then zeros up to the transform size.
    samples blank() const { return samples(d_size); }
    //! The number of samples that the filters read.
    int window() const { return d_window; }

    void load(const samples& symbol);
    //! Loads `own` with each sample interpolated to the instant of the symbol's middle.
    void load_deskewed(const samples& previous, const samples& own, const samples& next);
    //! Writes guard_len + 1 bins of one filter's output for the symbol loaded.
    void profile(size_t filter, gr_complex* out);

private:
    const int d_size, d_window, d_bins;
    const int d_columns, d_rows; // the inverse is d_rows transforms of d_columns points
    const fft_plan d_forward, d_inverse;
    mismatched_filter::spectra d_filters;
    double d_fraction = 0;
    std::vector<volk::vector<float>> d_weights;  // of each filter
    std::vector<volk::vector<float>> d_twiddles; // of each run of d_columns bins
    volk::vector<float> d_offsets;
    samples d_deskewed, d_spectrum, d_product, d_partial;
};

} // namespace gr::ofdm_mbs

// The arithmetic of the mismatched filter: one forward FFT, then a pruned inverse per station.
#pragma once

#include "core/fft_plan.h"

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

    //! Takes the window, with zeros up to the transform size.
    void load(const samples& symbol);
    //! Writes guard_len + 1 bins of one filter's output for the symbol loaded.
    void profile(size_t filter, gr_complex* out);

private:
    const int d_size, d_bins;
    const int d_columns, d_rows; // the inverse is d_rows transforms of d_columns points
    const fft_plan d_forward, d_inverse;
    mismatched_filter::spectra d_filters;
    double d_fraction = 0;
    std::vector<reals> d_weights;  // of each filter
    std::vector<reals> d_twiddles; // of each run of d_columns bins
    samples d_spectrum, d_product, d_partial;
};

} // namespace gr::ofdm_mbs

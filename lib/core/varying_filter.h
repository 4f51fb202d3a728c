// The simulator's two inner loops. simulation/varying_filter.py states what they compute.
#pragma once

#include "fft_plan.h"

namespace gr::ofdm_mbs
{

//! Taps, as an array of (nodes, links, length).
struct tap_table {
    sample* values;
    int nodes, links, length;

    sample* row(int node, int link) const
    {
        return values + (size_t(node) * links + link) * length;
    }
};

//! Fractional delays, as `steps` + 1 rows of `width` taps. Each tap stands twice.
struct delay_table {
    const float* values;
    int steps, width;
};

//! Adds each path's taps to its link. `delays` and `gains` are (paths, nodes).
void add_paths(const tap_table& taps,
               const delay_table& table,
               const int32_t* links,
               const double* delays,
               const sample* gains,
               size_t paths);

//! Convolution by overlap-save, with taps that are blended between nodes at every sample.
class varying_filter
{
public:
    //! The input and the output of a link.
    using link = std::pair<int, int>;

    explicit varying_filter(int size);

    /*!
     * Adds `spans` x `span` samples to each row of `out`. A row of `in` has `taps.length` - 1 more
     * before those. `blend` is (nodes of a span, span), with each weight twice. `links` are in the
     * order of their outputs.
     */
    void operator()(sample* out,
                    const std::vector<const sample*>& in,
                    const std::vector<link>& links,
                    const tap_table& taps,
                    const float* blend,
                    int spans,
                    int span);

private:
    void transform(const sample* values, int count, samples& spectrum);

    const int d_size;
    const fft_plan d_forward, d_inverse;
    samples d_time, d_sum;
    std::vector<samples> d_frames, d_responses;
};

} // namespace gr::ofdm_mbs

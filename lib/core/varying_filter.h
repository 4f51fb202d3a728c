// The simulator's inner loops. simulation/varying_filter.py states what they compute.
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

//! How the taps at the nodes of a span are blended over it, in two steps.
struct blending {
    int size;                      //!< Of the transforms.
    int span;                      //!< Samples, which are made in frames.
    int hop;                       //!< Samples of a frame. The last may be shorter.
    int nodes;                     //!< Of a span.
    int local;                     //!< The fewer nodes that one frame needs.
    std::vector<float> to_local;   //!< (frames, local, nodes)
    std::vector<float> to_samples; //!< (local, hop), with each weight twice.

    int frames() const { return (span + hop - 1) / hop; }
};

//! Convolution by overlap-save, with taps that change at every sample.
class varying_filter
{
public:
    //! The input and the output of a link.
    using link = std::pair<int, int>;

    explicit varying_filter(blending shape);

    const blending& shape() const { return d_shape; }

    /*!
     * Adds whole spans to each row of `out`. A row of `in` has `taps.length` - 1 more samples
     * before those. `links` are in the order of their outputs.
     */
    void operator()(sample* out,
                    const std::vector<const sample*>& in,
                    const std::vector<link>& links,
                    const tap_table& taps);

private:
    void transform(const sample* values, int count, sample* spectrum);

    const blending d_shape;
    const fft_plan d_forward, d_inverse;
    samples d_time;
    row_table d_frames, d_responses, d_sums;
};

} // namespace gr::ofdm_mbs

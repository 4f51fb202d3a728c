#include "varying_filter.h"

#include "vector_loops.h"

namespace gr::ofdm_mbs
{

void add_paths(const tap_table& taps,
               const delay_table& table,
               const int32_t* links,
               const double* delays,
               const sample* gains,
               size_t paths)
{
    for (size_t path = 0; path < paths; path++) {
        for (int node = 0; node < taps.nodes; node++, delays++, gains++) {
            if (!(*delays >= 0 && *delays < taps.length - table.width + 1) || links[path] < 0 ||
                links[path] >= taps.links)
                throw std::invalid_argument("a path lies outside the taps");
            const int whole = int(*delays);
            const double place = (*delays - whole) * table.steps;
            const float* before = table.values + 2 * table.width * int(place);
            add_between(taps.row(node, links[path]) + whole, *gains, before,
                        before + 2 * table.width, place - int(place), table.width);
        }
    }
}

varying_filter::varying_filter(blending shape)
    : d_shape(std::move(shape)), d_forward(d_shape.size, 1, FFTW_FORWARD),
      d_inverse(d_shape.size, 1, FFTW_BACKWARD), d_time(d_shape.size),
      d_sums(d_shape.local, d_shape.size)
{
    const blending& s = d_shape;
    if (s.size % row_table::block || s.hop < 1 || s.nodes < 1 ||
        int(s.to_samples.size()) != 2 * s.local * s.hop ||
        int(s.to_local.size()) != s.frames() * s.local * s.nodes)
        throw std::invalid_argument("the weights do not fit the frames");
}

void varying_filter::transform(const sample* values, int count, sample* spectrum)
{
    std::fill(std::copy_n(values, count, d_time.begin()), d_time.end(), sample());
    d_forward(d_time.data(), spectrum);
}

void varying_filter::operator()(sample* out,
                                const std::vector<const sample*>& in,
                                const std::vector<link>& links,
                                const tap_table& taps)
{
    const blending& s = d_shape;
    const int lead = taps.length - 1, frames = s.frames(), spans = taps.nodes / s.nodes;
    if (lead + s.hop > s.size)
        throw std::invalid_argument("the transform does not fit the taps");
    const auto length = [&](int frame) { return std::min(s.hop, s.span - frame * s.hop); };
    const auto reserve = [&](row_table& table, int rows) {
        if (table.rows() < rows)
            table = row_table(rows, s.size);
    };
    reserve(d_frames, in.size() * frames);
    for (int part = 0; part < spans; part++) {
        for (size_t row = 0; row < in.size(); row++)
            for (int frame = 0; frame < frames; frame++)
                transform(in[row] + part * s.span + frame * s.hop, lead + length(frame),
                          d_frames[row * frames + frame]);
        for (size_t first = 0, end = 0; first < links.size(); first = end) {
            while (end < links.size() && links[end].second == links[first].second)
                end++;
            reserve(d_responses, (end - first) * s.nodes);
            for (size_t i = first; i < end; i++)
                for (int node = 0; node < s.nodes; node++)
                    transform(taps.row(part * s.nodes + node, i), taps.length,
                              d_responses[(i - first) * s.nodes + node]);
            sample* result = out + (size_t(links[first].second) * spans + part) * s.span;
            for (int frame = 0; frame < frames; frame++) {
                for (size_t i = first; i < end; i++)
                    mix_products(d_sums[0], &s.to_local[frame * s.local * s.nodes],
                                 d_responses[(i - first) * s.nodes],
                                 d_frames[links[i].first * frames + frame], s.local, s.nodes,
                                 d_sums.stride(), s.size, i > first);
                for (int node = 0; node < s.local; node++) {
                    d_inverse(d_sums[node], d_time.data());
                    add_weighted(result + frame * s.hop, d_time.data() + lead,
                                 &s.to_samples[2 * node * s.hop], 1.f / s.size, length(frame));
                }
            }
        }
    }
}

} // namespace gr::ofdm_mbs

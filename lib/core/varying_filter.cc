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

varying_filter::varying_filter(int size)
    : d_size(size), d_forward(size, 1, FFTW_FORWARD), d_inverse(size, 1, FFTW_BACKWARD),
      d_time(size), d_sum(size)
{
}

void varying_filter::transform(const sample* values, int count, samples& spectrum)
{
    std::fill(std::copy_n(values, count, d_time.begin()), d_time.end(), sample());
    spectrum.resize(d_size);
    d_forward(d_time, spectrum);
}

void varying_filter::operator()(sample* out,
                                const std::vector<const sample*>& in,
                                const std::vector<link>& links,
                                const tap_table& taps,
                                const float* blend,
                                int spans,
                                int span)
{
    const int lead = taps.length - 1, hop = d_size - lead, nodes = taps.nodes / spans;
    if (hop < 1 || d_size % 4)
        throw std::invalid_argument("the transform does not fit the taps");
    const int frames = (span + hop - 1) / hop;
    const auto length = [&](int frame) { return std::min(hop, span - frame * hop); };
    d_frames.resize(in.size() * frames);
    d_responses.resize(in.size());
    for (int part = 0; part < spans; part++) {
        for (size_t row = 0; row < in.size(); row++)
            for (int frame = 0; frame < frames; frame++)
                transform(in[row] + part * span + frame * hop, lead + length(frame),
                          d_frames[row * frames + frame]);
        for (size_t first = 0, end = 0; first < links.size(); first = end) {
            while (end < links.size() && links[end].second == links[first].second)
                end++;
            sample* result = out + (size_t(links[first].second) * spans + part) * span;
            for (int node = 0; node < nodes; node++) {
                for (size_t i = first; i < end; i++)
                    transform(taps.row(part * nodes + node, i), taps.length,
                              d_responses[links[i].first]);
                for (int frame = 0; frame < frames; frame++) {
                    for (size_t i = first; i < end; i++) {
                        const sample* a = d_responses[links[i].first].data();
                        const sample* b = d_frames[links[i].first * frames + frame].data();
                        if (i == first)
                            product(d_sum.data(), a, b, d_size);
                        else
                            add_product(d_sum.data(), a, b, d_size);
                    }
                    d_inverse(d_sum, d_time);
                    add_weighted(result + frame * hop, d_time.data() + lead,
                                 blend + 2 * (node * span + frame * hop), 1.f / d_size,
                                 length(frame));
                }
            }
        }
    }
}

} // namespace gr::ofdm_mbs

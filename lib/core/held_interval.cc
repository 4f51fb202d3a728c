#include "held_interval.h"

#include "vector_loops.h"

#include <stdexcept>
#include <tuple>

namespace gr::ofdm_mbs
{

held_interval::held_interval(const symbol_format& format,
                             const std::vector<int>& blocks,
                             const std::vector<std::vector<sample>>& probes)
    : d_format(format.checked()), d_blocks(blocks), d_probes(probes.size(), format.window()),
      d_turned(1, format.window()), d_products(probes.size())
{
    const auto fits = [&](const auto& probe) { return int(probe.size()) == format.window(); };
    const int symbols = blocks.size();
    if (!symbols || blocks.front() || blocks.back() >= symbols ||
        !std::is_sorted(blocks.begin(), blocks.end()) ||
        !std::all_of(probes.begin(), probes.end(), fits))
        throw std::invalid_argument("the blocks or the probes do not fit the interval");
    windows = row_table(symbols, format.window());
    sums = row_table((blocks.back() + 1) * format.groups, format.window());
    probed.resize(probes.size() * symbols);
    peaks = energies = reals(symbols);
    for (size_t k = 0; k < probes.size(); k++)
        std::copy(probes[k].begin(), probes[k].end(), d_probes[k]);
}

void held_interval::add(int64_t index)
{
    if (!d_count)
        sums.clear();
    const sample* window = incoming();
    if (const int advance = d_format.advance(index)) {
        const sample* end = window + d_format.fft_len;
        std::rotate_copy(window, end - advance, end, d_turned[0]);
        window = d_turned[0];
    }
    const int symbols = windows.rows(), groups = d_format.groups;
    std::tie(peaks[d_count], energies[d_count]) =
        add_and_measure(sums[d_blocks[d_count] * groups + d_count % groups], window, sums.stride());
    correlate(d_products.data(), d_probes[0], d_probes.rows(), window, d_probes.stride());
    for (size_t k = 0; k < d_products.size(); k++)
        probed[k * symbols + d_count] = d_products[k];
    d_count++;
}

} // namespace gr::ofdm_mbs

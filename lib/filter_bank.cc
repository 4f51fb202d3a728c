#include "filter_bank.h"

#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr double two_pi = 6.283185307179586;

/*
 * Only the first `bins` outputs of the inverse are needed. With size = rows x columns,
 *   out[l] = sum over r of exp(2 pi j r l / size) partial[r][l mod columns],
 * where partial[r] is the inverse transform of every rows-th input from r on. That spares the last
 * log2(rows) passes, for rows x bins products.
 */
int pruned_columns(int size, int bins)
{
    int columns = std::min(std::max(bins, 32), size);
    while (size % columns)
        columns--;
    const bool pays = size / columns >= 4 && columns >= 16 && bins <= 2 * columns;
    return pays ? columns : size;
}
} // namespace

int mismatched_filter::transform_size(const symbol_format& format)
{
    if (format.checked().cyclic_prefix)
        return format.fft_len;
    // FFTW is much quicker with many factors of 2, and with an even number of rows.
    for (int size = (format.length() + 127) / 128 * 128;; size += 128) {
        int rest = size;
        for (int factor : {2, 3, 5})
            while (rest % factor == 0)
                rest /= factor;
        if (rest == 1)
            return size;
    }
}

filter_bank::filter_bank(const symbol_format& format, const mismatched_filter::spectra& filters)
    : d_size(mismatched_filter::transform_size(format)), d_bins(format.guard_len + 1),
      d_columns(pruned_columns(d_size, d_bins)), d_rows(d_size / d_columns),
      d_forward(d_size, 1, FFTW_FORWARD), d_inverse(d_columns, d_rows, FFTW_BACKWARD),
      d_weights(filters.size()), d_spectrum(d_size + 3), d_product(d_size + 3),
      d_partial(d_size + 3)
{
    for (int first = 0; first < d_bins; first += d_columns) {
        auto& factors = d_twiddles.emplace_back();
        for (int lag = first; lag < std::min(first + d_columns, d_bins); lag += 4) {
            for (int64_t row = 0; row < d_rows; row++) {
                gr_complex four[4];
                for (int i = 0; i < 4; i++)
                    four[i] =
                        gr_complex(std::polar(1.0, two_pi * (row * (lag + i) % d_size) / d_size));
                append_factors(factors, four);
            }
        }
    }
    set_filters(filters);
}

void filter_bank::set_filters(const mismatched_filter::spectra& filters)
{
    const auto fits = [&](const auto& filter) { return filter.size() == size_t(d_size); };
    if (filters.size() != d_weights.size() || !std::all_of(filters.begin(), filters.end(), fits))
        throw std::invalid_argument("each output needs a filter of transform_size values");
    d_filters = filters;
    set_fraction(d_fraction);
}

void filter_bank::set_fraction(double fraction)
{
    d_fraction = fraction;
    samples advance(d_size), weights(d_size + 3);
    for (int bin = 0; bin < d_size; bin++) {
        const int carrier = (bin + d_size / 2) % d_size - d_size / 2;
        advance[bin] = gr_complex(std::polar(1.0 / d_size, two_pi * fraction * carrier / d_size));
    }
    for (size_t k = 0; k < d_filters.size(); k++) {
        for (int bin = 0; bin < d_size; bin++)
            weights[bin] = std::conj(d_filters[k][bin]) * advance[bin];
        d_weights[k].clear();
        for (int bin = 0; bin < d_size; bin += 4)
            append_factors(d_weights[k], &weights[bin]);
    }
}

void filter_bank::load(const samples& symbol)
{
    d_forward(symbol, d_spectrum);
}

void filter_bank::profile(size_t filter, gr_complex* out)
{
    multiply(d_product.data(), d_spectrum.data(), d_weights[filter].data(), d_size);
    d_inverse(d_product, d_partial);
    if (d_rows == 1) {
        std::copy_n(d_partial.begin(), d_bins, out);
        return;
    }
    for (int first = 0; first < d_bins; first += d_columns)
        sum_rows(out + first, d_partial.data(), d_twiddles[first / d_columns].data(), d_rows,
                 d_columns, std::min(d_columns, d_bins - first));
}

} // namespace gr::ofdm_mbs

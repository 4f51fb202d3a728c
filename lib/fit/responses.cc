#include "responses.h"

#include "core/vector_loops.h"
#include "core/vector_units.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr int reach = 16;              // rows on each side of an echo
constexpr double step = 0.01;          // bins, of the differences that stand for derivatives
constexpr double ringing_share = 1e-4; // of an echo's energy, at worst
constexpr double left_by_shape = 0.05;

std::array<double, 3> derivatives(double before, double at, double after)
{
    return {at, (after - before) * (0.5 / step), (after - 2 * at + before) * (1 / (step * step))};
}
} // namespace

doppler_response::doppler_response(const spectrum_layout& layout)
    : all{layout.first_row, layout.first_row + layout.rows}, d_symbols(layout.symbols)
{
    for (int row = all.first; row < all.end; row++) {
        d_sines.push_back(d_symbols * std::sin(pi * row / d_symbols));
        d_cosines.push_back(d_symbols * std::cos(pi * row / d_symbols));
    }
}

row_span doppler_response::near(double lowest, double highest) const
{
    const int low = std::lround(lowest), high = std::lround(highest);
    // More than L rows would count some twice.
    const int count = std::min({high - low + 2 * reach + 1, d_symbols, all.count()});
    const int first = std::clamp((low + high - count + 1) / 2, all.first, all.end - count);
    return {first, first + count};
}

void doppler_response::kernel(double* out, double doppler, bool still, row_span rows) const
{
    if (std::abs(doppler - std::round(doppler)) < 1e-8) // where the kernel is 0 / 0
        doppler = std::round(doppler) + 1e-8;
    const double sine = std::sin(pi * doppler / d_symbols),
                 cosine = std::cos(pi * doppler / d_symbols);
    const double top = std::sin(pi * doppler) / (still ? 1 : visibility(doppler));
    const double *sines = &d_sines[rows.first - all.first],
                 *cosines = &d_cosines[rows.first - all.first];
    vectorised([=](auto) {
        for (int i = 0; i < rows.count(); i++)
            out[i] = top / (sine * cosines[i] - cosine * sines[i]);
    });
    if (!still && rows.holds(0))
        out[-rows.first] = 0;
}

void doppler_response::write(
    float* out, double doppler, bool still, row_span rows, int orders) const
{
    const int count = rows.count();
    thread_local std::vector<double> values;
    values.resize(3 * count);
    double *before = values.data(), *at = before + count, *after = at + count;
    kernel(at, doppler, still, rows);
    std::copy_n(at, count, out);
    if (orders == 1)
        return;
    kernel(before, doppler - step, still, rows);
    kernel(after, doppler + step, still, rows);
    for (int order = 1; order < orders; order++)
        for (int i = 0; i < count; i++)
            out[order * count + i] = derivatives(before[i], at[i], after[i])[order];
}

void doppler_response::write_measured(
    float* out, double doppler, bool still, row_span rows, int orders) const
{
    write(out, doppler, still, rows, orders);
    const int count = rows.count();
    const bool holed = !still && rows.holds(0);
    for (int order = 0; order < orders; order++, out += count) {
        const float mean = std::accumulate(out, out + count, 0.0) / (count - holed);
        for (int i = 0; i < count; i++)
            out[i] -= mean;
        if (holed)
            out[-rows.first] = 0;
    }
}

std::array<double, 3> doppler_response::at_row_zero(double doppler) const
{
    const auto value = [&](double at) {
        double result;
        kernel(&result, at, true, {0, 1});
        return result / visibility(at);
    };
    return derivatives(value(doppler - step), value(doppler), value(doppler + step));
}

delay_response::delay_response(const fit_setup& setup)
    : d_symbols(setup.symbols.size(), setup.layout.bins.size()),
      d_ringing(setup.ringing.size(), setup.layout.bins.size()),
      d_slope(1, setup.layout.bins.size()), d_frequencies(d_symbols.stride())
{
    for (int i = 0; i < d_symbols.rows(); i++)
        std::copy(setup.symbols[i].begin(), setup.symbols[i].end(), d_symbols[i]);
    for (int i = 0; i < d_ringing.rows(); i++)
        std::copy(setup.ringing[i].begin(), setup.ringing[i].end(), d_ringing[i]);
    double sums[3] = {};
    for (size_t k = 0; k < setup.layout.bins.size(); k++) {
        const int carrier = (setup.layout.bins[k] + setup.size / 2) % setup.size - setup.size / 2;
        d_frequencies[k] = double(carrier) / setup.size;
        for (const auto& symbol : setup.symbols)
            for (int power = 0; power < 3; power++)
                sums[power] += std::norm(symbol[k]) * std::pow(d_frequencies[k], power);
    }
    const double middle = sums[1] / sums[0];
    d_sharpness = 2 * pi * std::sqrt(std::max(sums[2] / sums[0] - middle * middle, 1e-12));
    for (int k = 0; k < stride(); k++) {
        d_frequencies[k] -= middle;
        d_slope[0][k] = sample(0, -2 * pi * d_frequencies[k]);
    }
}

void delay_response::write_plain(sample* out, int station, double delay, int orders) const
{
    turned(out, d_symbols[station], d_frequencies.data(), -delay, stride());
    for (int order = 1; order < orders; order++, out += stride())
        product(out + stride(), out, d_slope[0], stride());
}

void delay_response::write(sample* out, int station, double delay, int orders) const
{
    write_plain(out, station, delay, orders);
    for (int order = 0; order < orders; order++)
        remove_ringing(out + order * stride());
}

void delay_response::remove_ringing(sample* row) const
{
    for (int i = 0; i < d_shapes; i++)
        add_scaled(row, sample(-dot(d_ringing[i], row, stride())), d_ringing[i], stride());
}

void delay_response::expect_ringing(double snr)
{
    // Each shape costs 4 % of the precision in range, so none is given up without need.
    d_shapes = 0;
    for (double left = snr * ringing_share; left > 1 && d_shapes < d_ringing.rows();
         left *= left_by_shape)
        d_shapes++;
    d_ringing_shapes = d_shapes;
}

void delay_response::disregard(const sample* row)
{
    row_table shapes(d_shapes + 1, d_symbols.stride());
    std::copy(d_ringing[0], d_ringing[d_shapes], shapes[0]);
    sample* shape = shapes[d_shapes];
    std::copy_n(row, stride(), shape);
    const double whole = dot(shape, shape, stride()).real();
    for (int pass = 0; pass < 2; pass++) // the second takes out the first's rounding
        remove_ringing(shape);
    const double fresh = dot(shape, shape, stride()).real();
    if (!(fresh > 1e-9 * whole))
        return;
    std::for_each(shape, shape + stride(), [&](sample& value) { value /= std::sqrt(fresh); });
    d_ringing = std::move(shapes);
    d_shapes++;
}

void delay_response::distort(int station, const delay_response& sent, const samples& response)
{
    product(d_symbols[station], sent.symbol(station), response.data(), response.size());
}

double delay_response::ripple(int station, const delay_response& sent) const
{
    const sample *now = symbol(station), *flat = sent.symbol(station);
    if (std::equal(now, now + stride(), flat))
        return 0;
    return 1 - std::norm(dot(now, flat, stride())) /
                   (dot(now, now, stride()) * dot(flat, flat, stride())).real();
}

} // namespace gr::ofdm_mbs

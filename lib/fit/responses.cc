#include "responses.h"

#include "core/vector_loops.h"
#include "core/vector_units.h"

namespace gr::ofdm_mbs
{

namespace
{
constexpr int reach = 16;     // rows on each side of an echo
constexpr double step = 0.01; // bins, of the differences that stand for derivatives
} // namespace

doppler_response::doppler_response(const spectrum_layout& layout)
    : all{layout.first_row, layout.first_row + layout.rows}, d_symbols(layout.symbols),
      d_turn(std::polar(1.0, pi * step)), d_slow_turn(std::polar(1.0, pi * step / d_symbols))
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

void doppler_response::kernel(
    float* out, double doppler, bool still, row_span rows, int orders) const
{
    for (const double at : {doppler - step, doppler, doppler + step})
        if (std::abs(at - std::rint(at)) < 1e-8) // where the kernel is 0 / 0
            doppler += 2e-8;
    // At a step before the Doppler, at it, and a step after it.
    const complex fast = std::polar(1.0, pi * doppler),
                  slow = std::polar(1.0, pi * doppler / d_symbols);
    const std::array<complex, 3> turns{slow * std::conj(d_slow_turn), slow, slow * d_slow_turn};
    std::array<double, 3> tops{(fast * std::conj(d_turn)).imag(), fast.imag(),
                               (fast * d_turn).imag()};
    for (int i = 0; i < 3 && !still; i++)
        tops[i] /= visibility(doppler + (i - 1) * step);
    const double *sines = &d_sines[rows.first - all.first],
                 *cosines = &d_cosines[rows.first - all.first];
    vectorised([=, count = rows.count()](auto) {
        const auto value = [&](int at, int i) {
            return tops[at] / (turns[at].imag() * cosines[i] - turns[at].real() * sines[i]);
        };
        for (int i = 0; i < count && orders == 1; i++)
            out[i] = value(1, i);
        for (int i = 0; i < count && orders > 1; i++) {
            const double before = value(0, i), at = value(1, i), after = value(2, i);
            out[i] = at;
            out[count + i] = (after - before) * (0.5 / step);
            if (orders > 2)
                out[2 * count + i] = (after - 2 * at + before) * (1 / (step * step));
        }
    });
}

void doppler_response::write(
    float* out, double doppler, bool still, row_span rows, int orders) const
{
    kernel(out, doppler, still, rows, orders);
    for (int order = 0; order < orders && !still && rows.holds(0); order++)
        out[order * rows.count() - rows.first] = 0;
}

void doppler_response::write_measured(
    float* out, double doppler, bool still, row_span rows, int orders) const
{
    write(out, doppler, still, rows, orders);
    const int count = rows.count();
    const bool holed = !still && rows.holds(0);
    for (int order = 0; order < orders; order++, out += count) {
        const float mean = std::reduce(out, out + count, 0.0) / (count - holed);
        for (int i = 0; i < count; i++)
            out[i] -= mean;
        if (holed)
            out[-rows.first] = 0;
    }
}

std::array<float, 3> doppler_response::at_row_zero(double doppler) const
{
    std::array<float, 3> values;
    kernel(values.data(), doppler, false, {0, 1}, 3);
    return values;
}

delay_response::delay_response(const fit_setup& setup)
    : d_symbols(setup.symbols.size(), setup.layout.bins.size()),
      d_ringing(setup.ringing.size(), setup.layout.bins.size()),
      d_slope(1, setup.layout.bins.size()), d_frequencies(d_symbols.stride())
{
    for (int i = 0; i < d_symbols.rows(); i++)
        std::copy(setup.symbols[i].begin(), setup.symbols[i].end(), d_symbols[i]);
    for (int i = 0; i < d_ringing.rows(); i++) {
        samples shape(setup.ringing[i].begin(), setup.ringing[i].end());
        shape.resize(stride());
        d_ringing_shares.push_back(dot(shape.data(), shape.data(), stride()).real());
        add_scaled(d_ringing[i], 1 / std::sqrt(d_ringing_shares[i]), shape.data(), stride());
    }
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
    for (int order = 0; order < orders && d_shapes; order++)
        remove_ringing(out + order * stride());
}

const sample* delay_response::remove_ringing(sample* row, int shapes) const
{
    thread_local std::vector<sample> shares;
    shares.resize(shapes);
    correlate(shares.data(), d_ringing[0], shapes, row, stride());
    for (sample& share : shares)
        share = -share;
    add_mixed(row, shares.data(), d_ringing[0], shapes, stride());
    return shares.data();
}

void delay_response::expect_ringing(double snr)
{
    // A shape costs up to 4 % of the precision in range, so none is given up without need.
    const auto felt = [=](double share) { return snr * share > 1; };
    d_ringing_shapes = d_shapes =
        std::count_if(d_ringing_shares.begin(), d_ringing_shares.end(), felt);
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

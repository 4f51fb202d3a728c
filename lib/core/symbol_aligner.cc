#include "symbol_aligner.h"

#include "vector_loops.h"

#include <algorithm>

namespace gr::ofdm_mbs
{

symbol_aligner::symbol_aligner(const symbol_format& format, bool deskew, int size)
    : d_format(format.checked()), d_deskew(deskew), d_previous(size), d_own(size), d_next(size),
      d_blend(size), d_out(size)
{
    const int n = format.fft_len, guard = format.guard_len;
    for (int i = 0; i < format.window(); i++) {
        double back = format.length(), ahead = back; // samples to the neighbours
        if (format.continuous) { // one period away, or two if that is in a prefix
            back = i < n - guard ? n : 2 * n;
            ahead = i >= guard ? n : 2 * n;
        }
        const double u = (n - 1) / 2.0 - i;
        d_before.insert(d_before.end(), 2, u * (u - ahead) / (back * (back + ahead)));
        d_after.insert(d_after.end(), 2, u * (u + back) / (ahead * (back + ahead)));
    }
    if (deskew && format.continuous && !format.comm.empty()) {
        d_forward.emplace(n, 1, FFTW_FORWARD);
        d_inverse.emplace(n, 1, FFTW_BACKWARD);
        d_kept.assign(n, 1.0f / n);
        for (int carrier : format.comm)
            d_kept[wrapped(carrier, n)] = 0;
    }
}

//! The weights of continuous sending have steps, which would spread data over the sensing carriers.
void symbol_aligner::remove_data(samples& symbol)
{
    (*d_forward)(symbol, d_blend);
    for (size_t bin = 0; bin < d_kept.size(); bin++)
        d_blend[bin] *= d_kept[bin];
    (*d_inverse)(d_blend, symbol);
}

const samples* symbol_aligner::push(int64_t index)
{
    if (!d_deskew)
        return turned_back(d_next, index);
    if (d_forward)
        remove_data(d_next);
    // A neighbour's NaN must not spread.
    const bool blended = d_has_previous && interpolate();
    std::swap(d_previous, d_own);
    std::swap(d_own, d_next);
    const samples* ready =
        d_holding ? turned_back(blended ? d_blend : d_previous, d_held) : nullptr;
    d_has_previous = d_holding;
    d_holding = true;
    d_held = index;
    return ready;
}

const samples* symbol_aligner::flush()
{
    const samples* ready = d_holding ? turned_back(d_own, d_held) : nullptr;
    d_holding = d_has_previous = false;
    return ready;
}

bool symbol_aligner::interpolate()
{
    const int size = d_format.window(), step = d_format.advance(1);
    bool finite = true;
    for (int i = 0, end; i < size; i = end) { // up to where a neighbour wraps around
        const int early = (i + step) % size, late = wrapped(i - step, size);
        end = i + size - std::max({i, early, late});
        finite &= blend_symbols(&d_blend[i], &d_previous[early], &d_own[i], &d_next[late],
                                &d_before[2 * i], &d_after[2 * i], end - i);
    }
    return finite;
}

const samples* symbol_aligner::turned_back(const samples& symbol, int64_t index)
{
    d_index = index;
    const int advance = d_format.advance(index);
    if (!advance)
        return &symbol;
    const auto end = symbol.begin() + d_format.fft_len;
    std::rotate_copy(symbol.begin(), end - advance, end, d_out.begin());
    return &d_out;
}

group_aligners::group_aligners(const symbol_format& format, bool deskew, int size)
    : d_format(format.checked()), d_ones(format.window(), 1), d_ready(format.groups)
{
    for (int group = 0; group < format.groups; group++)
        d_aligners.emplace_back(format, deskew, size);
}

bool group_aligners::push(int64_t index)
{
    for (int group = d_format.groups - 1; group >= 0; group--) { // the first holds the window
        if (group)
            product(d_aligners[group].incoming(), incoming(), d_ones.data(), d_ones.size(),
                    std::conj(d_format.turn(group, index)));
        d_ready[group] = d_aligners[group].push(index);
    }
    return d_ready.front();
}

bool group_aligners::flush()
{
    for (int group = 0; group < d_format.groups; group++)
        d_ready[group] = d_aligners[group].flush();
    return d_ready.front();
}

void group_aligners::set_deskew(bool deskew)
{
    for (symbol_aligner& aligner : d_aligners)
        aligner.set_deskew(deskew);
}

} // namespace gr::ofdm_mbs

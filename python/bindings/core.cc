// The private module gr_ofdm_mbs._core: the arithmetic that needs no GNU Radio.
#include "arrays.h"
#include "core/symbol_aligner.h"
#include "fit/echo_fitter.h"

#include <pybind11/stl.h>

#include <utility>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
sample* flat(const py::buffer_info& array, py::ssize_t count)
{
    return values<sample>(array, {count});
}

//! The spectrum of one interval, from its symbols.
class interval_transform
{
public:
    //! \param blended De-skew by blending neighbouring symbols, as the filter does.
    interval_transform(const symbol_format& format,
                       const spectrum_layout& layout,
                       const std::vector<sample>& correction,
                       bool deskew,
                       bool blended)
        : d_format(format), d_symbols(layout.symbols),
          d_as_they_are(!blended && !format.continuous && format.groups == 1),
          d_aligner(format,
                    blended || doppler_accumulator::aligner_deskews(format, deskew),
                    format.window()),
          d_interval(format, layout, correction, deskew && !blended)
    {
    }

    //! \param place That of the first of these symbols in the interval.
    void add(const py::buffer& symbols, int64_t first_symbol, int place)
    {
        const auto in = symbols.request();
        const int count = in.shape.at(0);
        const sample* end = values<sample>(in, {count, d_format.length()});
        if (!place) {
            d_aligner.flush();
            d_interval.clear();
            d_added = 0;
        }
        if (place != d_added || (d_added += count) > d_symbols)
            throw std::invalid_argument("these symbols are not the next of the interval");
        py::gil_scoped_release unlocked;
        for (int i = 0; i < count; i++) {
            end += d_format.length();
            if (d_as_they_are) {
                d_interval.add(end - d_format.window());
                continue;
            }
            std::copy(end - d_format.window(), end, d_aligner.incoming());
            if (d_aligner.push(first_symbol + i))
                d_interval.add(d_aligner);
        }
    }

    //! \param fraction This part of a sample is taken off every delay.
    void finish(const py::buffer& spectrum, double fraction)
    {
        const auto out = spectrum.request(true);
        sample* rows = flat(out, d_interval.size());
        if (std::exchange(d_added, 0) != d_symbols)
            throw std::invalid_argument("the interval is not whole");
        py::gil_scoped_release unlocked;
        if (d_aligner.flush())
            d_interval.add(d_aligner);
        if (std::exchange(d_fraction, fraction) != fraction)
            d_interval.set_fraction(fraction);
        d_interval.finish(rows);
    }

private:
    const symbol_format d_format;
    const int d_symbols;
    const bool d_as_they_are; // the symbols need no aligner
    group_aligners d_aligner;
    group_accumulators d_interval;
    int d_added = 0;
    double d_fraction = 0;
};

sample* spectrum_of(const fit_setup& setup, const py::buffer_info& array)
{
    return flat(array, setup.layout.rows * setup.layout.bins.size());
}

sample* map_of(const fit_setup& setup, const py::buffer_info& array)
{
    return flat(array, setup.filters.size() * setup.notch.size() * setup.lags);
}

void write_map(echo_fitter& fitter, const py::buffer& spectrum, const py::buffer& map)
{
    const auto in = spectrum.request(), out = map.request(true);
    sample *rows = spectrum_of(fitter.setup(), in), *cells = map_of(fitter.setup(), out);
    py::gil_scoped_release unlocked;
    fitter.write_map(rows, cells);
}

py::tuple fit(echo_fitter& fitter,
              const py::buffer& spectrum,
              const std::optional<py::buffer>& map,
              const radio_terms& radio)
{
    const fit_setup& setup = fitter.setup();
    const auto in = spectrum.request(), out = map ? map->request(true) : py::buffer_info();
    const sample* rows = spectrum_of(setup, in);
    sample* cells = map ? map_of(setup, out) : nullptr;
    fit_result result;
    {
        py::gil_scoped_release unlocked;
        result = fitter(rows, cells, radio);
    }
    py::list found;
    for (const fitted_echo& e : result.echoes)
        found.append(
            py::make_tuple(e.station, e.delay, e.doppler, e.snr, e.delay_std, e.doppler_std));
    return py::make_tuple(found, result.limited, result.unexplained);
}
} // namespace

void bind_assembler(py::module& module);
void bind_location(py::module& module);
void bind_resampler(py::module& module);
void bind_repair(py::module& module);
void bind_simulation(py::module& module);

PYBIND11_MODULE(_core, module)
{
    bind_location(module);
    bind_resampler(module);
    bind_simulation(module);
    py::class_<symbol_format>(module, "symbol_format")
        .def(py::init<int, int, bool, bool, std::vector<int>, int, int>());
    bind_assembler(module);
    bind_repair(module);
    py::class_<spectrum_layout>(module, "spectrum_layout")
        .def(py::init<int, int, int, std::vector<int>>());
    py::class_<interval_transform>(module, "interval_transform")
        .def(py::init<symbol_format, spectrum_layout, std::vector<sample>, bool, bool>())
        .def("add", &interval_transform::add)
        .def("finish", &interval_transform::finish);

#define FIELD(name) def_readwrite(#name, &fit_setup::name)
    py::class_<fit_setup>(module, "fit_setup")
        .def(py::init())
        .FIELD(layout)
        .FIELD(size)
        .FIELD(lags)
        .FIELD(symbols)
        .FIELD(filters)
        .FIELD(ringing)
        .FIELD(window)
        .FIELD(doppler_envelope)
        .FIELD(notch)
        .FIELD(training_rows)
        .FIELD(training_lags)
        .FIELD(rank)
        .FIELD(rank_scale)
        .FIELD(threshold)
        .FIELD(floor)
        .FIELD(sidelobe)
        .FIELD(image_step)
        .FIELD(image_level)
        .FIELD(body_delay)
        .FIELD(body_doppler)
        .FIELD(migration)
        .FIELD(remove_clutter);
    py::class_<radio_terms>(module, "radio_terms")
        .def(py::init<std::vector<std::vector<sample>>, double, double, bool>());
    py::class_<echo_fitter>(module, "echo_fitter")
        .def(py::init<fit_setup>())
        .def("__call__", &fit)
        .def("write_map", &write_map);
}

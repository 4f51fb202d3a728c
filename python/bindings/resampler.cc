// The part of gr_ofdm_mbs._core that steers a station's clock.
#include "core/resampler.h"
#include "arrays.h"

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
void read_between(const py::buffer& result,
                  const py::buffer& samples,
                  double first,
                  double drift,
                  const py::buffer& table)
{
    const auto out = result.request(true), in = samples.request(), rows = table.request();
    const int steps = rows.shape.at(0) - 1, width = rows.shape.at(1);
    py::gil_scoped_release unlocked;
    resample(values<sample>(out, {out.size}), out.size, values<sample>(in, {in.size}), in.size,
             first, drift, {values<float>(rows, {steps + 1, width}), steps, width});
}

void shift(const py::buffer& result, const py::buffer& samples, double first, double step)
{
    const auto out = result.request(true), in = samples.request();
    py::gil_scoped_release unlocked;
    shift_frequency(values<sample>(out, {in.size}), values<sample>(in, {in.size}), in.size, first,
                    step);
}

void subtract(const py::buffer& samples, sample share, double first, double step)
{
    const auto both = samples.request(true);
    py::gil_scoped_release unlocked;
    subtract_image(values<sample>(both, {both.size}), both.size, share, first, step);
}
} // namespace

void bind_resampler(py::module& module)
{
    module.def("resample", &read_between);
    module.def("shift_frequency", &shift);
    module.def("subtract_image", &subtract);
}

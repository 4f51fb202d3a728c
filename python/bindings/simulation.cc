// The part of gr_ofdm_mbs._core that the simulator uses.
#include "arrays.h"
#include "core/varying_filter.h"
#include "core/vector_loops.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
tap_table taps_of(const py::buffer_info& array)
{
    const int nodes = array.shape.at(0), links = array.shape.at(1), length = array.shape.at(2);
    return {values<sample>(array, {nodes, links, length}), nodes, links, length};
}

void add(const py::buffer& taps,
         const py::buffer& table,
         const py::buffer& links,
         const py::buffer& delays,
         const py::buffer& gains)
{
    const auto out = taps.request(true), rows = table.request(), link = links.request(),
               delay = delays.request(), gain = gains.request();
    const tap_table sums = taps_of(out);
    const int steps = rows.shape.at(0) - 1, width = rows.shape.at(1) / 8 * 4;
    py::gil_scoped_release unlocked;
    add_paths(sums, {values<float>(rows, {steps + 1, 2 * width}), steps, width},
              values<int32_t>(link, {link.size}), values<double>(delay, {link.size, sums.nodes}),
              values<sample>(gain, {link.size, sums.nodes}), link.size);
}

void filter(varying_filter& self,
            const py::buffer& received,
            const std::vector<py::buffer>& inputs,
            const std::vector<varying_filter::link>& links,
            const py::buffer& taps)
{
    const auto out = received.request(true), nodes = taps.request();
    const tap_table table = taps_of(nodes);
    const int each = self.shape().nodes, span = self.shape().span;
    const int spans = table.nodes / each, outputs = out.shape.at(0);
    std::vector<const sample*> in;
    for (const py::buffer& row : inputs)
        in.push_back(values<sample>(row.request(), {spans * span + table.length - 1}));
    bool fits = spans && spans * each == table.nodes && int(links.size()) == table.links;
    for (const auto& [input, output] : links)
        fits &= input >= 0 && input < int(in.size()) && output >= 0 && output < outputs;
    if (!fits)
        throw std::invalid_argument("the taps, the links and the samples do not fit together");
    py::gil_scoped_release unlocked;
    self(values<sample>(out, {outputs, spans * span}), in, links, table);
}

void noise(const py::buffer& samples, std::array<uint32_t, 3> keys, float power)
{
    const auto out = samples.request(true);
    py::gil_scoped_release unlocked;
    gaussian(values<sample>(out, {out.size}), keys, power, out.size);
}
} // namespace

void bind_simulation(py::module& module)
{
    module.def("add_paths", &add);
    module.def("gaussian", &noise);
    using weights = std::vector<float>;
    py::class_<blending>(module, "blending")
        .def(py::init<int, int, int, int, int, weights, weights>());
    py::class_<varying_filter>(module, "varying_filter")
        .def(py::init<blending>())
        .def("__call__", &filter);
}

// The part of gr_ofdm_mbs._core that cuts samples into intervals.
#include "core/assembler.h"
#include "arrays.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
//! From (channels, n) samples at `start`. Returns a page or None, and where to go on.
py::tuple take(assembler& cutter, const py::buffer& received, py::ssize_t start)
{
    const auto array = received.request();
    const auto length = array.shape.at(1);
    const sample* first = values<sample>(array, {cutter.channels(), length});
    std::vector<const sample*> in;
    for (int channel = 0; channel < cutter.channels(); channel++)
        in.push_back(first + channel * length + start);
    std::vector<int> offered(in.size(), std::clamp<py::ssize_t>(length - start, 0, 1 << 30));
    std::shared_ptr<page> whole;
    while (!whole && offered[0])
        whole = cutter.take(in, offered);
    return py::make_tuple(whole, in[0] - first);
}

py::buffer_info symbols_of(page& held)
{
    const py::ssize_t row = held.symbol_len * sizeof(sample), channels = held.fractions.size();
    return {held.values.data(), std::vector<py::ssize_t>{channels, held.count, held.symbol_len},
            std::vector<py::ssize_t>{held.room * row, row, sizeof(sample)}};
}
} // namespace

void bind_assembler(py::module& module)
{
    py::class_<device_time>(module, "device_time").def(py::init<int64_t, double>());
    py::class_<burst_pattern>(module, "burst_pattern").def(py::init<int64_t, int64_t>());
    py::class_<grid_timing>(module, "grid_timing")
        .def(py::init<double, std::optional<device_time>, double, burst_pattern>());
    py::class_<outages>(module, "outages")
        .def(py::init())
        .def("note", &outages::note)
        .def("end_of", &outages::end_of);

#define FIELD(name) def_readonly(#name, &page::name)
    py::class_<page, std::shared_ptr<page>>(module, "page", py::buffer_protocol())
        .def_buffer(&symbols_of)
        .FIELD(first_symbol)
        .FIELD(place)
        .FIELD(follows)
        .FIELD(plan)
        .FIELD(retuned_by)
        .FIELD(fractions)
        .FIELD(apart);
    py::class_<assembler, std::shared_ptr<assembler>>(module, "assembler")
        .def(py::init<symbol_format, grid_timing, int>())
        .def("stage", [](assembler& self, double delay, int symbols, int page,
                         int plan) { return self.stage({delay, symbols, page, plan}); })
        .def("leave_out", &assembler::leave_out)
        .def("gaps", &assembler::gaps)
        .def("take", &take);
}

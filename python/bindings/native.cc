// The private module gr_ofdm_mbs._native. Users reach it through gr_ofdm_mbs.blocks.
#include "interval_reader.h"
#include "pdu_queue.h"
#include "scheduling.h"

#include <gnuradio/ofdm_mbs/mismatched_filter.h>
#include <gnuradio/ofdm_mbs/ofdm_modulator.h>
#include <gnuradio/ofdm_mbs/sensing_source.h>
#include <gnuradio/ofdm_mbs/subcarrier_mapper.h>
#include <gnuradio/ofdm_mbs/transmitter.h>
#include <gnuradio/ofdm_mbs/tx_scheduler.h>

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

template <typename Block> auto bind_block(py::module& module, const char* name)
{
    return py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(module, name)
        .def(py::init(&Block::make));
}

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr");
    py::module::import("gr_ofdm_mbs._core"); // for the types that both take

    py::class_<comm_format>(module, "comm_format").def(py::init<std::vector<int>, float, bool>());

    bind_block<sensing_source>(module, "sensing_source");
    bind_block<subcarrier_mapper>(module, "subcarrier_mapper")
        .def("set_gain", &subcarrier_mapper::set_gain);
    bind_block<ofdm_modulator>(module, "ofdm_modulator")
        .def("set_levels", &ofdm_modulator::set_levels)
        .def("gain", &ofdm_modulator::gain)
        .def("clipped", &ofdm_modulator::clipped);
    bind_block<transmitter>(module, "transmitter")
        .def("set_levels", &transmitter::set_levels)
        .def("gain", &transmitter::gain)
        .def("clipped", &transmitter::clipped);
    bind_block<mismatched_filter>(module, "mismatched_filter")
        .def_static("transform_size", &mismatched_filter::transform_size)
        .def("set_filters", &mismatched_filter::set_filters,
             py::call_guard<py::gil_scoped_release>())
        .def("set_delay", &mismatched_filter::set_delay)
        .def("gaps", &mismatched_filter::gaps);
    bind_block<interval_reader>(module, "interval_reader")
        .def("pop", &interval_reader::pop)
        .def("abandon", &interval_reader::abandon);
    bind_block<tx_scheduler>(module, "tx_scheduler")
        .def("underflows", &tx_scheduler::underflows)
        .def("late_bursts", &tx_scheduler::late_bursts);

    py::class_<pdu_queue, std::shared_ptr<pdu_queue>>(module, "pdu_queue")
        .def(py::init(&pdu_queue::at))
        .def("__len__", &pdu_queue::size)
        .def("catch_up", &pdu_queue::catch_up)
        .def("pop", [](pdu_queue& queue) { return py::bytes(queue.pop()); })
        .def("dropped", &pdu_queue::dropped);

    module.attr("max_backlog") = max_backlog;
    module.def("input_done", &input_done);
    module.def("input_capacity", &input_capacity);
    module.def("input_ends_after", &input_ends_after);
    module.def("reserve_input", &reserve_input);
    module.def("reserve_output", &reserve_output);
    module.def("outlive_message_sources", &outlive_message_sources);
    module.def("backlog", &backlog);
    module.def("publish", &publish);
    module.def("drop_buffers", [](gr::block& block) { block.set_detail(nullptr); });
    module.def("owners", [](gr::basic_block& block) { return block.weak_from_this().use_count(); });

    // The numbers in a dictionary. Each call through the stock bindings takes microseconds.
    module.def("numbers_in", [](pmt::pmt_t items) {
        py::dict numbers;
        for (; pmt::is_pair(items) && pmt::is_pair(pmt::car(items)); items = pmt::cdr(items)) {
            const pmt::pmt_t name = pmt::caar(items);
            const py::str key =
                pmt::is_symbol(name) ? pmt::symbol_to_string(name) : pmt::write_string(name);
            const pmt::pmt_t value = pmt::cdar(items);
            if (pmt::is_uint64(value))
                numbers[key] = pmt::to_uint64(value);
            else if (pmt::is_integer(value))
                numbers[key] = pmt::to_long(value);
            else if (pmt::is_real(value))
                numbers[key] = pmt::to_double(value);
        }
        return numbers;
    });

    // The stock bindings pass byte vectors as lists of Python integers.
    module.def("to_u8vector", [](const std::string& bytes) {
        return pmt::init_u8vector(bytes.size(), reinterpret_cast<const uint8_t*>(bytes.data()));
    });
    module.def("from_u8vector", [](const pmt::pmt_t& vector) {
        size_t size = 0;
        const uint8_t* bytes = pmt::u8vector_elements(vector, size);
        return py::bytes(size ? reinterpret_cast<const char*>(bytes) : "", size);
    });
}

// The private module gr_ofdm_mbs._link: what the data link takes from gr-fec and from VOLK.
// gr-fec's own bindings take no arrays outside a flowgraph.
#include "arrays.h"
#include "coarse_search.h"
#include "convolutional_code.h"
#include "soft_decisions.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

PYBIND11_MODULE(_link, module)
{
    py::class_<convolutional_code>(module, "convolutional_code")
        .def(py::init<int>())
        .def("encode",
             [](convolutional_code& code, py::buffer bits, py::buffer coded) {
                 code.encode(values<uint8_t>(bits.request(), {code.bits()}),
                             values<uint8_t>(coded.request(true), {code.coded_bits()}));
             })
        .def("decode", [](convolutional_code& code, py::buffer soft, py::buffer bits) {
            code.decode(values<uint8_t>(soft.request(), {code.coded_bits()}),
                        values<uint8_t>(bits.request(true), {code.bits()}));
        });

    py::class_<soft_decisions>(module, "soft_decisions")
        .def(py::init<int, float, const std::vector<int>&, const std::vector<int>&, int>())
        .def("__call__",
             [](soft_decisions& decide, py::buffer points, py::buffer trust, py::buffer soft) {
                 decide(values<sample>(points.request(), {decide.points()}),
                        values<float>(trust.request(), {decide.points()}),
                        values<uint8_t>(soft.request(true), {decide.coded_bits()}));
             });

    py::class_<coarse_search>(module, "coarse_search")
        .def(py::init<int, int, const std::vector<sample>&, int, int, int, int>())
        .def("__call__",
             [](coarse_search& search, py::buffer received, float threshold) {
                 return search(values<sample>(received.request(), {search.size()}), threshold);
             })
        .def("copy_spectrum", [](coarse_search& search, py::buffer out) {
            std::copy_n(search.spectrum().begin(), search.size(),
                        values<sample>(out.request(true), {search.size()}));
        });
}

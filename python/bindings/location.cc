// The part of gr_ofdm_mbs._core that the localizer and the tracker use.
#include "arrays.h"
#include "core/state_fit.h"

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ofdm_mbs;

namespace
{
//! An attribute that is an array of this shape. Its owner must outlive the pointer.
template <typename T> T* field(py::handle owner, const char* name, std::vector<py::ssize_t> shape)
{
    return values<T>(owner.attr(name).cast<py::buffer>().request(), shape);
}

int length(py::handle owner, const char* name, int axis)
{
    return owner.attr(name).cast<py::buffer>().request().shape.at(axis);
}

void require(bool sound)
{
    if (!sound)
        throw std::invalid_argument("an index or a size is out of range");
}

//! Reads a Likelihood and its Echoes, and works on the arrays of Hypotheses in place.
class likelihood
{
public:
    likelihood(py::handle owner, std::array<double, 9> constants)
        : d_sizes(length(owner, "sizes", 0))
    {
        const py::object echoes = owner.attr("echoes");
        const int stations = length(echoes, "stations", 0), size = length(echoes, "stations", 1),
                  links = length(echoes, "values", 0), places = length(echoes, "values", 1);
        const auto& c = constants;
        d_echoes = {size,
                    stations,
                    links,
                    places,
                    field<double>(echoes, "stations", {stations, size}),
                    field<int64_t>(echoes, "links", {links, 2}),
                    field<double>(echoes, "values", {links, places, 2}),
                    field<double>(echoes, "variances", {links, places, 2}),
                    field<double>(owner, "ratios", {links, places}),
                    field<bool>(echoes, "listening", {stations}),
                    field<double>(owner, "sizes", {d_sizes, 2}),
                    {c[0], c[1]},
                    {c[2], c[3]},
                    c[4],
                    c[5],
                    c[6],
                    c[7],
                    c[8]};
        require((size == 2 || size == 3) && c[2] <= c[3]);
        for (int i = 0; i < 2 * links; i++)
            require(d_echoes.ends[i] >= 0 && d_echoes.ends[i] < stations);
    }

    void fit(py::handle trials, int steps, bool stated) const
    {
        const std::vector<hypothesis> rows = read(trials);
        const int count = rows.size(), width = 2 * d_echoes.dimensions, links = d_echoes.links;
        const double *means = field<double>(trials, "means", {count, width}),
                     *information = field<double>(trials, "information", {count, width, width});
        double *gains = field<double>(trials, "gains", {count, links}),
               *figures = field<double>(trials, "figures", {count, 3});
        require(steps >= 0);
        state_fit fitter(d_echoes);
        for (size_t k = 0; k < rows.size(); k++) {
            const state_prior prior{means + k * width, information + k * width * width};
            const state_score found = fitter.fit(rows[k], prior, steps, stated, gains + k * links);
            figures[3 * k] = found.score;
            figures[3 * k + 1] = found.misses;
            figures[3 * k + 2] = found.misfit;
        }
    }

    void gather(py::handle trials) const
    {
        state_fit fitter(d_echoes);
        for (const hypothesis& row : read(trials))
            fitter.gather(row);
    }

private:
    std::vector<hypothesis> read(py::handle trials) const
    {
        const size_t count = length(trials, "states", 0);
        const int rows = count, width = 2 * d_echoes.dimensions, links = d_echoes.links;
        double *states = field<double>(trials, "states", {rows, width}),
               *covariances = field<double>(trials, "covariances", {rows, width, width});
        int64_t *members = field<int64_t>(trials, "members", {rows, links}),
                *sizes = field<int64_t>(trials, "size", {rows});
        require(std::all_of(members, members + count * links,
                            [&](int64_t place) { return place < d_echoes.places; }));
        std::vector<hypothesis> found;
        for (size_t k = 0; k < count; k++) {
            require(sizes[k] >= 0 && sizes[k] < d_sizes);
            found.push_back({states + k * width, covariances + k * width * width,
                             members + k * links, int(sizes[k])});
        }
        return found;
    }

    const int d_sizes;
    echo_tables d_echoes;
};
} // namespace

void bind_location(py::module& module)
{
    py::class_<likelihood>(module, "likelihood")
        .def(py::init<py::handle, std::array<double, 9>>())
        .def("fit", &likelihood::fit)
        .def("gather", &likelihood::gather);
}

// The two inner loops of location/likelihood.py, which states what they compute.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace gr::ofdm_mbs
{

//! One interval's echoes, as tables of (links, places), and the model's constants.
struct echo_tables {
    int dimensions, stations, links, places;
    const double* positions; //!< (stations, dimensions)
    const int64_t* ends;     //!< (links, 2)
    const double *values, *variances, *ratios;
    const bool* listening;
    const double* sizes; //!< (sizes, 2): a radius and a swing
    std::array<double, 2> survey, heights;
    double log_missed, log_blocked, blind_mps, edge_m, damping;
};

//! One row of each of a set of hypotheses' arrays.
struct hypothesis {
    double *state, *covariance;
    int64_t* members;
    int size;
};

struct state_prior {
    const double *mean, *information;
};

struct state_score {
    double score, misses, misfit;
};

//! Holds the working memory for any number of hypotheses.
class state_fit
{
public:
    explicit state_fit(const echo_tables& echoes);

    //! Steps of Gauss and Newton. `gains` has a value for each link.
    state_score fit(hypothesis trial, state_prior prior, int steps, bool stated, double* gains);

    //! Gives each link its likeliest echo.
    void gather(hypothesis trial);

private:
    //! A leg or an echo: its range and rate, their slopes, and the variances that a size adds.
    struct view {
        double value[2], slope[2][6], blur[2];
    };

    void look(hypothesis trial, bool stated);
    view link(int index) const;
    double misses(hypothesis trial);

    const echo_tables& d_echoes;
    const int d_width;
    std::vector<view> d_legs;
    std::vector<bool> d_seen;
};

} // namespace gr::ofdm_mbs

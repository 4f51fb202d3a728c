#include "state_fit.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace gr::ofdm_mbs
{

namespace
{
// A state in 2D leaves the last two rows and columns to a unit matrix.
using matrix = Eigen::Matrix<double, 6, 6>;
using vector = Eigen::Matrix<double, 6, 1>;
using stored = Eigen::Map<const Eigen::MatrixXd>;

double square(double value)
{
    return value * value;
}
} // namespace

state_fit::state_fit(const echo_tables& echoes)
    : d_echoes(echoes), d_width(2 * echoes.dimensions), d_legs(echoes.stations),
      d_seen(echoes.stations)
{
}

void state_fit::look(hypothesis trial, bool stated)
{
    const echo_tables& e = d_echoes;
    const int size = e.dimensions;
    const double *velocity = trial.state + size, radius = square(e.sizes[2 * trial.size]);
    const double blurred = !stated || trial.size;
    for (int station = 0; station < e.stations; station++) {
        view& leg = d_legs[station] = {};
        double line[3], speed = 0;
        for (int k = 0; k < size; k++) {
            line[k] = trial.state[k] - e.positions[station * size + k];
            leg.value[0] += square(line[k]);
            speed += square(velocity[k]);
        }
        const double length = leg.value[0] = std::sqrt(leg.value[0]) + 1e-9;
        for (int k = 0; k < size; k++) {
            leg.slope[0][k] = leg.slope[1][size + k] = line[k] / length;
            leg.value[1] += leg.slope[0][k] * velocity[k];
        }
        for (int k = 0; k < size; k++)
            leg.slope[1][k] =
                (velocity[k] - leg.value[1] * leg.slope[0][k]) / std::max(length, 1.0);
        const double turned =
            (speed - square(leg.value[1]) / 2) * radius / (square(length) + 4 * radius + 1e-9);
        leg.blur[0] = blurred * (radius + e.survey[0]);
        leg.blur[1] = blurred * (turned + square(e.sizes[2 * trial.size + 1]) + e.survey[1]);
    }
}

state_fit::view state_fit::link(int index) const
{
    const view &a = d_legs[d_echoes.ends[2 * index]], &b = d_legs[d_echoes.ends[2 * index + 1]];
    view mixed;
    for (int part = 0; part < 2; part++) {
        mixed.value[part] = (a.value[part] + b.value[part]) / 2;
        mixed.blur[part] = (a.blur[part] + b.blur[part]) / 2;
        for (int k = 0; k < 6; k++)
            mixed.slope[part][k] = (a.slope[part][k] + b.slope[part][k]) / 2;
    }
    return mixed;
}

double state_fit::misses(hypothesis trial)
{
    const echo_tables& e = d_echoes;
    std::fill(d_seen.begin(), d_seen.end(), false);
    for (int i = 0; i < 2 * e.links; i++)
        if (trial.members[i / 2] >= 0)
            d_seen[e.ends[i]] = true;
    double log = 0;
    for (int i = 0; i < e.links; i++)
        if (trial.members[i] < 0 && d_seen[e.ends[2 * i]] && d_seen[e.ends[2 * i + 1]] &&
            std::abs(link(i).value[1]) > e.blind_mps)
            log += e.log_missed;
    for (int station = 0; station < e.stations; station++)
        log += e.listening[station] && !d_seen[station] ? e.log_blocked : 0;
    return log;
}

state_score
state_fit::fit(hypothesis trial, state_prior prior, int steps, bool stated, double* gains)
{
    const echo_tables& e = d_echoes;
    matrix known = matrix::Identity();
    known.topLeftCorner(d_width, d_width) = stored(prior.information, d_width, d_width);
    for (int step = 0;; step++) {
        look(trial, stated);
        vector offset = vector::Zero();
        for (int k = 0; k < d_width; k++)
            offset[k] = prior.mean[k] - trial.state[k];
        vector slope = known * offset;
        matrix information = matrix::Zero();
        state_score result{-slope.dot(offset) / 2, 0, 0};
        for (int i = 0; i < e.links; i++) {
            gains[i] = 0;
            if (trial.members[i] < 0)
                continue;
            const view echo = link(i);
            const size_t at = size_t(i) * e.places + trial.members[i];
            double weights = 1, misfit = 0;
            for (int part = 0; part < 2; part++) {
                const double weight = 1 / (e.variances[2 * at + part] + echo.blur[part]);
                const double error = e.values[2 * at + part] - echo.value[part];
                const Eigen::Map<const vector> row(echo.slope[part]);
                information.noalias() += weight * row * row.transpose();
                slope += weight * error * row;
                misfit += weight * error * error;
                weights *= weight;
            }
            if (step == steps) {
                gains[i] = e.ratios[at] + (std::log(weights) - misfit) / 2 - e.log_missed;
                result.score += gains[i] + e.log_missed;
                result.misfit += misfit;
            }
        }
        information.diagonal() *= 1 + 1e-12;
        information += known;
        const double height = e.dimensions == 3 ? trial.state[2] : e.heights[0];
        if (const double beyond = height - std::clamp(height, e.heights[0], e.heights[1])) {
            result.score -= square(beyond / e.edge_m) / 2;
            slope[2] -= beyond / square(e.edge_m);
            information(2, 2) += 1 / square(e.edge_m);
        }
        if (step == steps) {
            const Eigen::LLT<matrix> factors(information);
            const matrix covariance = factors.solve(matrix::Identity());
            Eigen::Map<Eigen::MatrixXd>(trial.covariance, d_width, d_width) =
                covariance.topLeftCorner(d_width, d_width);
            result.misses = misses(trial);
            result.score += result.misses - std::log(factors.matrixLLT().diagonal().prod());
            if (factors.info() != Eigen::Success)
                result.score = -INFINITY;
            return result;
        }
        information.diagonal().head(e.dimensions).array() += e.damping;
        const vector move = information.llt().solve(slope);
        for (int k = 0; k < d_width; k++)
            trial.state[k] += move[k];
    }
}

void state_fit::gather(hypothesis trial)
{
    const echo_tables& e = d_echoes;
    matrix covariance = matrix::Zero();
    covariance.topLeftCorner(d_width, d_width) = stored(trial.covariance, d_width, d_width);
    look(trial, false);
    for (int i = 0; i < e.links; i++) {
        view echo = link(i);
        for (int part = 0; part < 2 && trial.members[i] < 0; part++) {
            const Eigen::Map<const vector> row(echo.slope[part]);
            echo.blur[part] += row.dot(covariance * row);
        }
        const double widest = -e.log_missed - std::log(echo.blur[0] * echo.blur[1]) / 2;
        double best = 0;
        trial.members[i] = -1;
        for (size_t place = 0, at = size_t(i) * e.places; place < size_t(e.places); place++, at++) {
            const double ranges = echo.blur[0] + e.variances[2 * at],
                         rates = echo.blur[1] + e.variances[2 * at + 1];
            const double misfit = square(e.values[2 * at] - echo.value[0]) / ranges +
                                  square(e.values[2 * at + 1] - echo.value[1]) / rates;
            if (!(e.ratios[at] + widest - misfit / 2 > best)) // which spares most logarithms
                continue;
            const double match =
                e.ratios[at] - e.log_missed - (misfit + std::log(ranges * rates)) / 2;
            if (match > best) {
                best = match;
                trial.members[i] = place;
            }
        }
    }
}

} // namespace gr::ofdm_mbs

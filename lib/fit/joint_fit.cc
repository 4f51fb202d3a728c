#include "joint_fit.h"

#include "core/vector_loops.h"

namespace gr::ofdm_mbs
{

using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

namespace
{
constexpr int most_steps = 16;
constexpr double converged = 0.02;   // energy that a further step would gain, over the noise
constexpr double crawling = 0.5;     // the same, where it takes damped steps along a valley
constexpr double float_error = 1e-6; // of a sum of products
// Echoes that cancel one another beyond this describe the band's edges, and no scatterers.
constexpr double most_cancelling = 1000;
constexpr double longest_step = 0.4; // cells
constexpr double off_centre = 0.03;  // cells, from which a shaped echo is moved
constexpr double beyond_profile = 4; // cells that an echo may lie outside the profile

//! The terms with free gains, and then `more` of each point's, from by_delay on.
std::vector<int> free_terms_first(const echoes& members, const std::vector<int>& starts, int more)
{
    std::vector<int> order;
    order.reserve(starts.back());
    for (size_t i = 0; i < members.size(); i++)
        for (int t = 0; t < members[i].used_terms(); t++)
            order.push_back(starts[i] + t);
    for (size_t i = 0; i < members.size(); i++)
        for (int t = 0; t < more && !members[i].shaped; t++)
            order.push_back(starts[i] + by_delay + t);
    return order;
}

int free_terms(const echoes& members)
{
    int count = 0;
    for (const echo& member : members)
        count += member.used_terms();
    return count;
}

//! A square matrix of zeros, with the further rows that sweep() needs.
MatrixXcd padded(int size)
{
    return MatrixXcd::Zero((size + 3) / 4 * 4, size);
}

//! Sweeps the first pivots, with a ridge as large as their rounding errors and `damping`.
void eliminate(MatrixXcd& matrix, int count, double damping = 0)
{
    VectorXd least(count);
    for (int k = 0; k < count; k++) {
        matrix(k, k) = std::abs(matrix(k, k).real()) * (1 + float_error + damping) + 1e-300;
        least[k] = float_error * matrix(k, k).real();
    }
    sweep(matrix.data(), matrix.rows(), matrix.cols(), count, least.data());
}

MatrixXd inverse_of(const MatrixXd& normal, double damping = 0)
{
    MatrixXcd matrix = padded(normal.cols());
    matrix.topRows(normal.rows()).real() = normal;
    eliminate(matrix, normal.cols(), damping);
    return matrix.topRows(normal.rows()).real();
}

double least_noise(const echoes& members)
{
    double noise = INFINITY;
    for (const echo& member : members)
        noise = std::min(noise, member.noise);
    return noise;
}
} // namespace

void term_basis::assign(residual& rest, row_span rows, const echoes& members, bool all_terms)
{
    d_rows = rows.count();
    d_vectors = 0;
    d_terms.clear();
    starts.assign(1, 0);
    if (d_delays.rows() < 3 * int(members.size()))
        d_delays = d_summed = row_table(3 * members.size(), rest.setup.layout.bins.size());
    d_dopplers.resize(3 * members.size() * d_rows);
    for (const echo& member : members) {
        const int orders = all_terms || member.shaped ? 3 : 2;
        rest.dopplers.write_measured(&d_dopplers[d_vectors * d_rows], member.doppler, member.still,
                                     rows, orders);
        rest.delays.write(d_delays[d_vectors], member.station, member.delay, orders);
        for (const term& t : terms)
            if (t.doppler + t.delay < orders)
                d_terms.push_back({d_vectors + t.doppler, d_vectors + t.delay});
        starts.push_back(d_terms.size());
        d_vectors += orders;
    }

    const Eigen::Map<const Eigen::MatrixXf> columns(d_dopplers.data(), d_rows, d_vectors);
    d_in_doppler.resize(d_vectors, d_vectors);
    d_in_delay.resize(d_vectors, d_vectors);
    for (int j = 0; j < d_vectors; j++) {
        correlate(&d_in_delay(0, j), d_delays[0], j + 1, d_delays[j], d_delays.stride());
        for (int i = 0; i <= j; i++) {
            d_in_doppler(i, j) = d_in_doppler(j, i) = columns.col(i).dot(columns.col(j));
            d_in_delay(j, i) = std::conj(d_in_delay(i, j));
        }
    }
    // With the correlations and the solves that follow.
    const int count = d_terms.size();
    rest.spend(uint64_t(d_vectors) * (d_rows + d_vectors + 24) * d_delays.stride() +
               5 * count * count * count + 15'000);
}

MatrixXcd term_basis::solve(const row_table& data, const std::vector<int>& order, int count)
{
    mix_rows(d_summed[0], nullptr, d_dopplers.data(), data[0], d_vectors, d_rows, data.stride());
    const int size = order.size();
    MatrixXcd matrix = padded(size + 1);
    for (int j = 0; j < size; j++) {
        for (int i = 0; i < size; i++)
            matrix(i, j) = gram(order[i], order[j]);
        const term& vectors = d_terms[order[j]];
        matrix(j, size) = dot(d_delays[vectors.delay], d_summed[vectors.doppler], data.stride());
        matrix(size, j) = std::conj(matrix(j, size));
    }
    eliminate(matrix, count);
    return matrix;
}

void term_basis::subtract(row_table& out, const row_table& data, const echoes& members)
{
    std::fill(d_summed[0], d_summed[d_vectors], sample());
    for (size_t i = 0; i < members.size(); i++) {
        for (int t = 0; t < members[i].used_terms(); t++) {
            const term& vectors = d_terms[starts[i] + t];
            add_scaled(d_summed[vectors.doppler], sample(-members[i].gains[t]),
                       d_delays[vectors.delay], data.stride());
        }
    }
    const Eigen::MatrixXf by_row =
        Eigen::Map<const Eigen::MatrixXf>(d_dopplers.data(), d_rows, d_vectors).transpose();
    mix_rows(out[0], data[0], by_row.data(), d_summed[0], d_rows, d_vectors, data.stride());
}

//! The fit around some delays and Dopplers, with the best gains for them.
struct joint_fit::linearisation {
    double explained = 0;  // energy
    double cancelling = 0; // the most that a member exceeds what it adds to the others
    MatrixXcd solved;      // by term_basis, for the free gains and then the steps
    VectorXcd scales;      // from a step to the gain of its term
    MatrixXd normal;       // of the steps: a delay and a Doppler for each point
    VectorXd gradient;
};

void joint_fit::focus(const echoes& members, double doppler, bool still)
{
    double lowest = doppler, highest = doppler;
    for (const echo& member : members) {
        lowest = std::min(lowest, member.doppler);
        highest = std::max(highest, member.doppler);
    }
    d_still = still;
    d_rows = d_rest.dopplers.near(lowest, highest);
    d_rest.copy_with(d_data, d_rows, members);
}

joint_fit::linearisation joint_fit::linearise(echoes& members)
{
    d_basis.assign(d_rest, d_rows, members, false);
    const std::vector<int> order = free_terms_first(members, d_basis.starts, 2);
    const int size = order.size(), free = free_terms(members), steps = size - free;
    linearisation at;
    at.solved = d_basis.solve(d_data, order, free);
    at.explained = -at.solved(size, size).real();

    at.scales.resize(steps);
    int next = 0, step = 0;
    for (echo& member : members) {
        const int count = member.used_terms(), own = order[next];
        member.gains = {};
        std::copy_n(&at.solved(next, size), count, member.gains.begin());
        member.energy = 0;
        for (int i = 0; i < count; i++)
            for (int j = 0; j < count; j++)
                member.energy +=
                    (std::conj(member.gains[i]) * d_basis.gram(own + i, own + j) * member.gains[j])
                        .real();
        at.cancelling =
            std::max(at.cancelling, (d_basis.gram(own, own) * at.solved(next, next)).real());
        for (int axis = 0; axis < 2 && !member.shaped; axis++)
            at.scales[step++] = member.gains[plain];
        next += count;
    }

    at.normal.resize(steps, steps);
    at.gradient.resize(steps);
    for (int i = 0; i < steps; i++) {
        const complex scale = std::conj(at.scales[i]);
        for (int j = 0; j < steps; j++)
            at.normal(i, j) = (scale * at.solved(free + i, free + j) * at.scales[j]).real();
        at.gradient[i] = (scale * at.solved(free + i, size)).real();
    }
    return at;
}

//! A Taylor series is best about the middle of what it describes. Returns whether any was moved.
bool joint_fit::recentre(echoes& members) const
{
    bool moved = false;
    for (echo& member : members) {
        if (!member.shaped)
            continue;
        const double cell = d_rest.delays.cell();
        const double later = member.moment(by_delay).real() / cell,
                     faster = member.moment(by_doppler).real();
        const double distance = std::sqrt(later * later + faster * faster);
        // Further off, the plain term has faded, and its moments say nothing of the middle.
        if (distance > off_centre && distance < longest_step) {
            member.delay += later * cell;
            member.doppler += faster;
            moved = true;
        }
    }
    return moved;
}

void joint_fit::state_errors(echoes& members, const linearisation& at) const
{
    const MatrixXd covariance = inverse_of(at.normal) / 2;
    const auto variance = [&](int index) { // of a gain, when the points are free to move
        const int steps = at.scales.size(), free = at.solved.cols() - 1 - steps;
        const auto pull = [&](int i) { return at.solved(index, free + i) * at.scales[i]; };
        double sum = at.solved(index, index).real();
        for (int i = 0; i < steps; i++)
            for (int j = 0; j < steps; j++)
                sum += covariance(i, j) * (std::conj(pull(i)) * pull(j)).real();
        return sum;
    };
    int next = 0, step = 0;
    for (echo& member : members) {
        const double power = std::norm(member.gains[plain]) + 1e-300;
        member.unique = power / variance(next);
        member.delay_variance =
            member.shaped ? variance(next + by_delay) / (2 * power) : covariance(step, step);
        member.doppler_variance = member.shaped ? variance(next + by_doppler) / (2 * power)
                                                : covariance(step + 1, step + 1);
        next += member.used_terms();
        step += member.shaped ? 0 : 2;
    }
}

joint_fit::result joint_fit::refine(echoes members, double slack, double goal)
{
    if (members.empty())
        return {};
    const double cell = d_rest.delays.cell(), noise = least_noise(members);
    linearisation at = linearise(members);
    for (const echo& member : members)
        slack = std::max(slack, member.shaped * shape_precision / 10 *
                                    std::min(member.energy, at.explained));
    double damping = 0, left = 0;
    for (int round = 0, recentred = 0; round < most_steps; round++) {
        const double rounding = float_error * at.explained;
        VectorXd step = inverse_of(at.normal, damping).lazyProduct(at.gradient);
        const double expected = step.dot(at.gradient);
        left = round + 1 < most_steps ? expected : 0; // a fit that crawls is left as it is
        if (!(expected > converged * noise + slack / 4 + float_error * rounding)) {
            if (recentred++ > 1 || !recentre(members))
                break;
            at = linearise(members);
            continue;
        }
        if (round >= 3 && at.explained + rounding + 4 * expected < goal)
            break;
        double longest = 0;
        for (int i = 0; i < step.size(); i += 2)
            longest = std::max({longest, std::abs(step[i]) / cell, std::abs(step[i + 1])});
        step *= std::min(1.0, longest_step / longest);

        echoes trial = members;
        int next = 0;
        for (echo& member : trial) {
            if (member.shaped)
                continue;
            member.delay = std::clamp(member.delay + step[next++], -beyond_profile * cell,
                                      d_rest.setup.lags - 1 + beyond_profile * cell);
            member.doppler =
                std::clamp<double>(member.doppler + step[next++], d_rows.first - 1, d_rows.end);
        }
        linearisation there = linearise(trial);
        const double gained = there.explained - at.explained;
        if (!(gained > -rounding) || there.cancelling > std::max(most_cancelling, at.cancelling)) {
            damping = std::max(10 * damping, 0.01);
            continue;
        }
        damping = gained + rounding > expected / 4 ? damping / 5 : std::max(3 * damping, 0.001);
        members = std::move(trial);
        at = std::move(there);
        if (damping > 0 && expected > 10 * rounding && gained < crawling * noise + slack / 4) {
            left = 0;
            break;
        }
    }
    state_errors(members, at);
    for (echo& member : members)
        member.disturbed = left;
    return {std::move(members), at.cancelling > most_cancelling, at.explained};
}

double joint_fit::misfit(const echoes& members)
{
    const int count = d_rows.count(), stride = d_data.stride();
    if (d_scratch.rows() <= count)
        d_scratch = row_table(count + 1, d_rest.setup.layout.bins.size());
    d_basis.assign(d_rest, d_rows, members, false);
    d_basis.subtract(d_scratch, d_data, members);
    const bool holed = !d_still && d_rows.holds(0);
    if (holed)
        std::fill_n(d_scratch[-d_rows.first], stride, sample());
    // The mean over the rows does not count, as in write_measured().
    std::vector<float> weights(count, -1.0f / (count - holed));
    mix_rows(d_scratch[count], nullptr, weights.data(), d_scratch[0], 1, count, stride);
    double energy = 0;
    for (int row = 0; row < count; row++) {
        if (holed && row == -d_rows.first)
            continue;
        add_scaled(d_scratch[row], 1, d_scratch[count], stride);
        energy += dot(d_scratch[row], d_scratch[row], stride).real();
    }
    d_rest.spend(6 * count * stride);
    return energy;
}

std::pair<double, std::vector<double>> joint_fit::shape_gains(const echoes& members)
{
    d_basis.assign(d_rest, d_rows, members, true);
    constexpr int more = term_count - 1;
    const std::vector<int> order = free_terms_first(members, d_basis.starts, more);
    const int size = order.size();
    int next = free_terms(members);
    const MatrixXcd solved = d_basis.solve(d_data, order, next);
    std::vector<double> energies(members.size());
    for (size_t i = 0; i < members.size(); i++) {
        if (members[i].shaped)
            continue;
        MatrixXcd own = padded(more + 1);
        own.block<more, more>(0, 0) = solved.block<more, more>(next, next);
        own.block<more, 1>(0, more) = solved.block<more, 1>(next, size);
        own.block<1, more>(more, 0) = solved.block<1, more>(size, next);
        eliminate(own, more);
        energies[i] = -own(more, more).real();
        next += more;
    }
    return {-solved(size, size).real(), energies};
}

double joint_fit::leftover(const echo& member)
{
    constexpr int reach = 3;        // cells
    constexpr double noisiest = 25; // what so many cells of noise stay under
    samples left, shape(d_rest.delays.stride());
    const double scale = d_rest.along(left, member);
    double energy = 0;
    for (int cells = -reach; cells <= reach; cells++) {
        d_rest.delays.write_plain(shape.data(), member.station,
                                  member.delay + cells * d_rest.delays.cell());
        energy += scale * std::norm(dot(shape.data(), left.data(), left.size())) /
                  dot(shape.data(), shape.data(), shape.size()).real();
    }
    return energy > noisiest * member.noise + 1e-7 * member.energy ? energy : 0;
}

std::pair<double, int> joint_fit::noise_along(const echo& member)
{
    const row_span rows = d_rest.dopplers.near(member.doppler, member.doppler);
    row_table shapes(2, d_rest.setup.layout.bins.size());
    d_rest.delays.write(shapes[0], member.station, member.delay, 2);
    double energy = 0;
    int count = 0;
    for (int order = 0; order < 2; order++) {
        complex sum;
        double squares = 0;
        count = 0;
        for (int row = rows.first; row < rows.end; row++) {
            if (!row && !member.still)
                continue;
            const complex value = dot(shapes[order], d_rest.carriers(row), shapes.stride());
            sum += value;
            squares += std::norm(value);
            count++;
        }
        energy += (squares - std::norm(sum) / count) /
                  dot(shapes[order], shapes[order], shapes.stride()).real();
    }
    const int freedom = 2 * (count - 2); // less the mean, and what the echo took
    return {energy / freedom, freedom};
}

} // namespace gr::ofdm_mbs

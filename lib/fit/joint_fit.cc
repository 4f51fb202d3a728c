#include "joint_fit.h"

#include "core/vector_loops.h"

#include <Eigen/Core>

namespace gr::ofdm_mbs
{

namespace
{
constexpr int most_steps = 16;
// A step is not taken if it would gain less energy than this for each real parameter, over the
// noise. It would move them by a seventh of their errors.
constexpr double converged = 0.01;
constexpr double crawling = 0.5;     // the same for a whole damped step, along a valley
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

double least_noise(const echoes& members)
{
    double noise = INFINITY;
    for (const echo& member : members)
        noise = std::min(noise, member.noise);
    return noise;
}
} // namespace

template <typename Value> void small_matrix<Value>::eliminate(int count, double damping)
{
    d_least.resize(count);
    for (int k = 0; k < count; k++) {
        const double own =
            std::abs(std::real((*this)(k, k))) * (1 + float_error + damping) + 1e-300;
        (*this)(k, k) = own;
        d_least[k] = float_error * own;
    }
    sweep(d_values.data(), d_stride, d_size, count, d_least.data());
}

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
    d_in_doppler.resize(d_vectors);
    d_in_delay.resize(d_vectors);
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

void term_basis::solve(small_matrix<complex>& matrix,
                       const row_table& data,
                       const std::vector<int>& order,
                       int count)
{
    mix_rows(d_summed[0], nullptr, d_dopplers.data(), data[0], d_vectors, d_rows, data.stride());
    const int size = order.size();
    matrix.resize(size + 1);
    for (int j = 0; j < size; j++) {
        for (int i = 0; i <= j; i++)
            matrix(j, i) = std::conj(matrix(i, j) = gram(order[i], order[j]));
        const term& vectors = d_terms[order[j]];
        matrix(j, size) = dot(d_delays[vectors.delay], d_summed[vectors.doppler], data.stride());
        matrix(size, j) = std::conj(matrix(j, size));
    }
    matrix.eliminate(count);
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

void joint_fit::linearise(linearisation& at, echoes& members)
{
    d_basis.assign(d_rest, d_rows, members, false);
    const std::vector<int> order = free_terms_first(members, d_basis.starts, 2);
    const int data = order.size();
    at.free = free_terms(members);
    d_basis.solve(at.solved, d_data, order, at.free);
    at.explained = -at.solved(data, data).real();

    // Of the free terms from `first` on, with these gains.
    const auto energy = [&](int first, int count, const complex* gains) {
        double sum = 0;
        for (int j = 0; j < count; j++)
            for (int i = 0; i <= j; i++)
                sum +=
                    (i < j ? 2 : 1) * (std::conj(gains[i]) *
                                       d_basis.gram(order[first + i], order[first + j]) * gains[j])
                                          .real();
        return sum;
    };
    std::vector<complex> change(at.free);
    at.scales.clear();
    at.cancelling = 0;
    int next = 0;
    for (echo& member : members) {
        const int count = member.used_terms();
        for (int t = 0; t < count; t++)
            change[next + t] = at.solved(next + t, data) - member.gains[t];
        member.gains = {};
        std::copy_n(&at.solved(next, data), count, member.gains.begin());
        member.energy = energy(next, count, member.gains.data());
        const complex shared = d_basis.gram(order[next], order[next]) * at.solved(next, next);
        at.cancelling = std::max(at.cancelling, shared.real());
        if (!member.shaped)
            at.scales.insert(at.scales.end(), 2, member.gains[plain]);
        next += count;
    }
    at.regained = energy(0, at.free, change.data());
}

void joint_fit::invert_normal(double damping)
{
    const auto& [explained, regained, cancelling, solved, free, scales] = d_at;
    const int steps = scales.size();
    d_inverse.resize(steps);
    for (int j = 0; j < steps; j++)
        for (int i = 0; i <= j; i++)
            d_inverse(i, j) = d_inverse(j, i) =
                (std::conj(scales[i]) * solved(free + i, free + j) * scales[j]).real();
    d_inverse.eliminate(steps, damping);
}

//! Writes the Levenberg-Marquardt step. Returns the energy that it should gain.
double joint_fit::plan(std::vector<double>& step, double damping)
{
    invert_normal(damping);
    const auto gradient = [&](int i) {
        return (std::conj(d_at.scales[i]) * d_at.solved(d_at.free + i, d_at.solved.size() - 1))
            .real();
    };
    double expected = 0;
    for (size_t j = 0; j < step.size(); j++) {
        step[j] = 0;
        for (size_t i = 0; i < step.size(); i++)
            step[j] += d_inverse(i, j) * gradient(i);
        expected += step[j] * gradient(j);
    }
    return expected;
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

void joint_fit::state_errors(echoes& members)
{
    const linearisation& at = d_at;
    invert_normal(0);
    const auto covariance = [&](int i, int j) { return d_inverse(i, j) / 2; };
    std::vector<complex> pull(at.scales.size()); // on a gain, of each step
    const auto variance = [&](int index) {       // of a gain, when the points are free to move
        double sum = at.solved(index, index).real();
        for (size_t j = 0; j < pull.size(); j++) {
            pull[j] = at.solved(index, at.free + j) * at.scales[j];
            for (size_t i = 0; i <= j; i++)
                sum += (i < j ? 2 : 1) * covariance(i, j) * (std::conj(pull[i]) * pull[j]).real();
        }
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
    linearisation &at = d_at, &there = d_there;
    linearise(at, members);
    for (const echo& member : members)
        if (member.shaped)
            slack = std::max(slack, shape_precision / 10 * std::min(member.energy, at.explained));
    const int steps = at.scales.size();
    const double enough = converged * (2 * at.free + steps) * noise + slack / 4;
    std::vector<double> step(steps);
    double damping = 0, left = 0, moved = at.regained;
    echoes trial;
    // Takes the trial in the place of the members, unless it is worse by more than `loss`.
    const auto accepted = [&](double loss) {
        linearise(there, trial);
        if (!(there.explained > at.explained - loss) ||
            there.cancelling > std::max(most_cancelling, at.cancelling))
            return false;
        moved += std::abs(there.explained - at.explained);
        std::swap(members, trial);
        std::swap(at, there);
        return true;
    };
    for (int round = 0, recentred = 0; round < most_steps; round++) {
        const double rounding = float_error * at.explained, before = at.explained;
        const double expected = plan(step, damping);
        left = round + 1 < most_steps ? expected : 0; // a fit that crawls is left as it is
        trial = members;
        if (!(expected > enough + float_error * rounding)) {
            if (recentred++ > 1 || !recentre(trial) || !accepted(rounding + noise))
                break;
            continue;
        }
        if (round >= 3 && at.explained + rounding + 4 * expected < goal)
            break;
        double longest = longest_step;
        for (int i = 0; i < steps; i += 2)
            longest = std::max({longest, std::abs(step[i]) / cell, std::abs(step[i + 1])});
        const double share = longest_step / longest;
        int next = 0;
        for (echo& member : trial) {
            if (member.shaped)
                continue;
            member.delay = std::clamp(member.delay + share * step[next++], -beyond_profile * cell,
                                      d_rest.setup.lags - 1 + beyond_profile * cell);
            member.doppler = std::clamp<double>(member.doppler + share * step[next++],
                                                d_rows.first - 1, d_rows.end);
        }
        if (!accepted(rounding)) {
            damping = std::max(10 * damping, 0.01);
            continue;
        }
        const double gained = at.explained - before;
        moved += std::max(expected - std::abs(gained), 0.0); // rounding may hide the gain
        damping = gained + rounding > expected / 4 ? damping / 5 : std::max(3 * damping, 0.001);
        if (damping > 0 && expected > 10 * rounding && gained < crawling * noise + enough) {
            left = 0;
            break;
        }
    }
    state_errors(members);
    for (echo& member : members)
        member.disturbed = left / members.size();
    return {std::move(members), at.cancelling > most_cancelling, at.explained, moved};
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
    small_matrix<complex>&solved = d_at.solved, &own = d_there.solved;
    d_basis.solve(solved, d_data, order, next);
    std::vector<double> energies(members.size());
    for (size_t i = 0; i < members.size(); i++) {
        if (members[i].shaped)
            continue;
        own.resize(more + 1);
        for (int j = 0; j <= more; j++)
            for (int k = 0; k <= more; k++)
                own(k, j) = solved(k < more ? next + k : size, j < more ? next + j : size);
        own(more, more) = 0;
        own.eliminate(more);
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

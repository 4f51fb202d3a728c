// The least-squares fit of a few neighbouring echoes, with all others subtracted.
#pragma once

#include "residual.h"

namespace gr::ofdm_mbs
{

//! A Hermitian matrix of the size of one fit. It keeps its memory from one use to the next.
template <typename Value> class small_matrix
{
public:
    void resize(int size)
    {
        constexpr int line = 64 / sizeof(Value);
        d_size = size;
        d_stride = (size + line - 1) / line * line;
        d_values.assign(size * d_stride, 0);
    }
    int size() const { return d_size; }
    Value& operator()(int row, int column) { return d_values[column * d_stride + row]; }
    Value operator()(int row, int column) const { return d_values[column * d_stride + row]; }
    //! A sweep() of the first pivots, with a ridge as large as their rounding errors and `damping`.
    void eliminate(int count, double damping = 0);

private:
    int d_size = 0, d_stride = 0;
    std::vector<Value, line_allocator<Value>> d_values;
    std::vector<double> d_least;
};

/*!
 * The terms of some echoes on some rows. Each is a product of two vectors, so their Gram matrix is
 * the elementwise product of two small ones.
 */
class term_basis
{
public:
    //! \param all_terms Also for points. Otherwise those have the first three.
    void assign(residual& rest, row_span rows, const echoes& members, bool all_terms);
    //! The inner product of two terms.
    complex gram(int i, int j) const
    {
        return double(d_in_doppler(d_terms[i].doppler, d_terms[j].doppler)) *
               complex(d_in_delay(d_terms[i].delay, d_terms[j].delay));
    }
    /*!
     * The Gram matrix of the terms in `order` and, last, of `data`, after a sweep() of the first
     * `count`. Its last column holds their least-squares gains, then the other terms' products with
     * what they leave, then the negative of the energy that they explain.
     */
    void solve(small_matrix<complex>& out,
               const row_table& data,
               const std::vector<int>& order,
               int count);
    //! Writes `data` less the members, which are those that were assigned but for their gains.
    void subtract(row_table& out, const row_table& data, const echoes& members);

    std::vector<int> starts; //!< Of each member's terms, and then their end.

private:
    std::vector<term> d_terms; // as indices of d_dopplers and d_delays
    std::vector<float> d_dopplers;
    row_table d_delays, d_summed;
    small_matrix<float> d_in_doppler;
    small_matrix<sample> d_in_delay;
    int d_rows = 0, d_vectors = 0;
};

class joint_fit
{
public:
    struct result {
        echoes members;
        bool degenerate = false; //!< Some members are far larger than their sum.
        double explained = 0;    //!< Energy, to a float's precision.
        double moved = 0; //!< The energy by which the sum of the members has changed, roughly.
    };

    explicit joint_fit(residual& rest) : d_rest(rest) {}

    //! Takes the rows around `members` and around a further Doppler, and puts those echoes back.
    void focus(const echoes& members, double doppler, bool still);
    /*!
     * Levenberg-Marquardt on the delays and Dopplers, with the gains solved at each step.
     * \param slack Energy that may be left unexplained.
     * \param goal It gives up when explaining this much is out of reach.
     */
    result refine(echoes start, double slack, double goal = 0);
    //! The energy that `members` leave unexplained.
    double misfit(const echoes& members);
    //! The energy that is explained, and for each point what its further terms would add.
    std::pair<double, std::vector<double>> shape_gains(const echoes& members);
    //! The noise along an echo's own response, with no window, and its degrees of freedom.
    std::pair<double, int> noise_along(const echo& member);

    //! The energy at an echo's Doppler within a few cells of it; 0 if that may be noise.
    double leftover(const echo& member);

private:
    //! The fit around some delays and Dopplers, with the best gains for them.
    struct linearisation {
        double explained = 0;  // energy
        double regained = 0;   // the energy of the change from the gains that the members had
        double cancelling = 0; // the most that a member exceeds what it adds to the others
        small_matrix<complex> solved; // by term_basis: the free gains, the steps and the data
        int free = 0;                 // gains
        std::vector<complex> scales; // of the steps, a delay and a Doppler for each point: its gain
    };
    void linearise(linearisation& at, echoes& members);
    void invert_normal(double damping);
    double plan(std::vector<double>& step, double damping);
    bool recentre(echoes& members) const;
    void state_errors(echoes& members);

    residual& d_rest;
    row_span d_rows;
    bool d_still = false;
    row_table d_data, d_scratch;
    term_basis d_basis;
    linearisation d_at, d_there;    // of the members so far, and of a trial
    small_matrix<double> d_inverse; // of the normal matrix of the steps
};

} // namespace gr::ofdm_mbs

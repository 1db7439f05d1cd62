// Solves a matrix with far more rows than columns by the smaller problems of tall.hpp.
#pragma once
#include <memory>

#include "matrix/method.hpp"
#include "matrix/tall.hpp"

namespace srrm::matrix {

constexpr int LOPSIDED = 16;  // lines on one side for each on the other

// A `Solver` of its own takes the smaller problems.
template <class Solver>
class Relaxations : public Method {
  public:
    using Method::Method;

    std::vector<double> first_prices;  // for the whole problem, if a smaller one has given any

    static bool suit(const Matrix& matrix) {
        const int64_t n = matrix.n, m = matrix.m;
        return n >= LOPSIDED * m && n >= FEWEST_SAMPLED && 4.0 * m * m <= matrix.start(matrix.n);
    }

    // They keep ever more rows. If none of them is exact, the task is left undecided.
    SRRM_APART Status solve(const Task& task, const double* hint) {
        take_on(task), first_prices.clear();
        prices.assign(m, 0), values.resize(n);
        if (!keeps_going(2 * matrix.start(n))) return INTERRUPTED;
        for (int64_t k = 0; k < matrix.start(n); ++k)
            if (!(matrix.costs[k] > -HUGE_VAL)) return INVALID;
        const double fewest = KEPT * std::sqrt(double(n) * m);
        Status status = UNDECIDED;
        if (hint && fewest < n / 2) {
            first_prices.assign(hint, hint + m);
            if ((status = relax(fewest / 2)) == SOLVED || status == INTERRUPTED) return status;
            first_prices.clear();
        }
        const Rows sample = sample_rows(matrix, supply, STRIDE);
        status = sample.masses.size() < MOST_ROWS * n ? take_prices_of(sample) : INVALID;
        status = status == SOLVED ? UNDECIDED : status;
        for (double kept = fewest; status == UNDECIDED && kept < n / 2; kept *= 2)
            status = relax(kept);
        return status == SOLVED || status == INTERRUPTED ? status : UNDECIDED;
    }

  private:
    static constexpr int FEWEST_SAMPLED = 256;      // rows; fewer are solved as fast at once
    static constexpr int STRIDE = 8;                // rows for each in a sample
    static constexpr double MOST_ROWS = 0.75;  // of a tall problem's, in one that stands for it
    static constexpr double KEPT = 4;  // times the root of n m: the rows that a sample may misplace

    std::unique_ptr<Solver> coarser;
    std::vector<int32_t> latest, earlier;  // each merged row's flows, as a list

    Solver& smaller() {
        if (!coarser) coarser = std::make_unique<Solver>(level, poll);
        return *coarser;
    }

    // UNDECIDED if the relaxation has given better prices, but is not exact.
    SRRM_APART Status relax(double kept) {
        const NearTies near(matrix, supply, first_prices.data(), int32_t(kept));
        if (!keeps_going(4 * matrix.start(n))) return INTERRUPTED;
        const Status status =
            near.rows.masses.size() < MOST_ROWS * n ? take_prices_of(near.rows) : INVALID;
        if (status != SOLVED) return status;
        return take_plan_of(near) ? (price_empty_columns(), SOLVED) : UNDECIDED;
    }

    SRRM_APART Status take_prices_of(const Rows& rows) {
        const Status status = smaller().solve(rows.matrix(), rows.masses.data(), demand, 0);
        if (status != SOLVED) return status;
        first_prices = smaller().prices;
        for (int32_t j = 0; j < m; ++j) first_prices[j] = demand[j] ? first_prices[j] : HUGE_VAL;
        return SOLVED;
    }

    // Shares out the merged rows' flows among their members. Returns whether that is optimal.
    SRRM_APART bool take_plan_of(const NearTies& near) {
        std::vector<Pair>& flows = smaller().pool;
        latest.assign(near.rows.masses.size(), -1), earlier.resize(flows.size());
        for (int32_t k = 0; k < int32_t(flows.size()); ++k)
            if (flows[k].flow) earlier[k] = std::exchange(latest[flows[k].row], k);
        prices = first_prices, pool.clear(), pool.reserve(n + m);
        double gap = 0, paid = 0, slack = 0, dearest = 0;
        for (int32_t i = 0; i < n; ++i) {
            values[i] = least_in_row(matrix, i, prices.data());
            for (int64_t left = supply[i]; left;) {
                int32_t& k = latest[near.places[i]];
                const int32_t j = flows[k].column;
                const Pair pair{matrix.cost(i, j), std::min(left, flows[k].flow), i, j};
                pool.push_back(pair), left -= pair.flow;
                if (!(flows[k].flow -= pair.flow)) k = earlier[k];
                paid += pair.flow * std::fabs(pair.cost);
                gap += pair.flow * (slack_of(pair) + 0x1p-51 * std::fabs(prices[j]));
                slack = std::max(slack, slack_of(pair));
                dearest = std::max(dearest, std::fabs(pair.cost));
            }
        }
        return gap <= PROVEN * paid && paid < HUGE_VAL && slack <= PROVEN * dearest;
    }
};

}  // namespace srrm::matrix

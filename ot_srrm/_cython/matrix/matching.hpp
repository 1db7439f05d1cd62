// Gives each row a column of its own, by bids and then by augmenting paths.
#pragma once
#include "matrix/assignment.hpp"
#include "matrix/method.hpp"

namespace srrm::matrix {

class Matching : public Method {
  public:
    Matching(int level, int (*poll)()) : Method(level, poll), assignment(level) {}

    static bool suit(const Task& task) {
        const auto is_one = [](int64_t units) { return units == 1; };
        const int32_t n = task.matrix.n;
        return n == task.matrix.m && (task.matrix.starts || n <= LARGEST_ASSIGNMENT) &&
               std::all_of(task.supply, task.supply + n, is_one) &&
               std::all_of(task.demand, task.demand + n, is_one);
    }

    // There may be more columns than rows. It may leave the task undecided.
    // A square matrix starts from the highest prices at which a row would take each.
    SRRM_APART Status solve(const Task& task) {
        take_on(task);
        prices.assign(m, 0), offers.assign(m, -HUGE_VAL), bidders.assign(m, 0), values.resize(n);
        bool is_feasible = true;
        scratch.clear();
        for (int32_t i = 0; i < n && n == m; ++i) {
            const double least = search.open(matrix, i, prices.data());
            if (std::isnan(least)) return INVALID;
            if (!(is_feasible &= least < HUGE_VAL)) continue;
            search.offer(least, i, offers.data(), bidders.data());
            Choice two[2];
            if (matrix.starts && search.best(2, 0, two) == 2 && two[1].value > least)
                scratch.push_back(two[1].value - least);  // ties would leave the bids no step
        }
        if (n == m) prices.swap(offers);
        if (!is_feasible || *std::min_element(prices.begin(), prices.end()) == -HUGE_VAL)
            return INFEASIBLE;
        const bool is_small = !matrix.starts && m <= LARGEST_ASSIGNMENT;
        const int passes = matrix.starts ? MOST_SPARSE_PASSES : MOST_DENSE_PASSES;
        const int64_t budget = is_small ? INT64_MAX : passes * matrix.start(n);
        int64_t left = budget;
        bool goes_on = true;
        const auto may_scan = [&](int64_t more) {
            return (left -= more) >= 0 && (goes_on = goes_on && keeps_going(more));
        };
        assignment.bid(matrix, prices.data(), std::min(quantile(0.5), LARGEST_SAFE), may_scan);
        left = budget;
        if (!assignment.solve(matrix, prices.data(), may_scan))
            return !goes_on ? INTERRUPTED : left < 0 ? UNDECIDED : INFEASIBLE;
        pool.resize(n);
        double paid = 0, gap = 0;
        for (int32_t j = 0; j < m; ++j) {
            const int32_t i = assignment.holders[j];
            if (i < 0) continue;
            pool[i] = {matrix.cost(i, j), 1, i, j};
            values[i] = search.open(matrix, i, prices.data());
            paid += std::fabs(pool[i].cost);
            gap += pool[i].cost + prices[j] - values[i] + 0x1p-51 * std::fabs(prices[j]);
        }
        if (!is_safe(0)) return INFEASIBLE;
        return is_small || gap <= PROVEN * paid || !paid ? SOLVED : UNDECIDED;
    }

  private:
    static constexpr int LARGEST_ASSIGNMENT = 256;  // beyond, augmenting paths get too long
    // Passes of those paths before the simplex takes over, which is far quicker on a dense matrix.
    static constexpr int MOST_DENSE_PASSES = 6, MOST_SPARSE_PASSES = 128;

    Assignment assignment;
};

}  // namespace srrm::matrix

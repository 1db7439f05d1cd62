// What all methods for exact transport on a matrix are given, and what they find.
#pragma once
#include <utility>

#include "core/checked.hpp"
#include "matrix/matrix.hpp"

namespace srrm::matrix {

enum Status { INTERRUPTED = -1, SOLVED, INVALID, INFEASIBLE, UNDECIDED };

struct Pair {
    double cost;
    int64_t flow;
    int32_t row, column;
};

// Masses may be 0, and have one total.
struct Task {
    Matrix matrix;
    const int64_t *supply, *demand;
};

struct Optimum {
    std::vector<Pair> pool;              // the plan is the pairs with flow
    std::vector<double> values, prices;  // values[i] is at most any cost + price in row i

    // The other keeps this one's memory, for its next problem.
    void take(Optimum& other) {
        pool.swap(other.pool), values.swap(other.values), prices.swap(other.prices);
    }

    double slack_of(const Pair& pair) const {
        return pair.cost + prices[pair.column] - values[pair.row];
    }

    bool sends_all(const Task& task) const {
        std::vector<int64_t> left(task.supply, task.supply + task.matrix.n);
        for (const Pair& pair : pool) {
            if (pair.flow < 0) return false;
            left[pair.row] -= pair.flow;
        }
        return std::all_of(left.begin(), left.end(), [](int64_t units) { return !units; });
    }
};

constexpr double LARGEST_SAFE = 1e270;  // beyond, a price times a mass may overflow
constexpr double PROVEN = 1e-11;        // of the costs paid; a smaller gap is often rounding

inline double largest_finite(const Matrix& matrix) {
    double most = 0;
    for (int64_t k = 0; k < matrix.start(matrix.n); ++k)
        if (matrix.costs[k] < HUGE_VAL) most = std::max(most, std::fabs(matrix.costs[k]));
    return most;
}

// Of the points with mass.
inline double largest(const std::vector<double>& numbers, const int64_t* masses) {
    double most = 0;
    for (size_t k = 0; k < numbers.size(); ++k)
        most = std::max(most, masses[k] ? std::fabs(numbers[k]) : 0);
    return most;
}

// It works on one task at a time, and hands any smaller one to another object.
class Method : public Optimum {
  public:
    Method(int level, int (*poll)()) : level(level), poll(poll), search(level) {}

  protected:
    static constexpr int64_t POLL_WORK = 1 << 23;

    int level;
    int (*poll)();
    RowSearch search;
    Matrix matrix{};
    int32_t n = 0, m = 0;
    const int64_t *supply = nullptr, *demand = nullptr;
    std::vector<double> offers, bidders, scratch;

    void take_on(const Task& task) {
        matrix = task.matrix, n = matrix.n, m = matrix.m;
        supply = task.supply, demand = task.demand, largest_known = -1;
    }

    bool keeps_going(int64_t more) {
        if ((work += more) < POLL_WORK) return true;
        work = 0;
        return poll() == 0;
    }

    double quantile(double share) {
        return scratch.empty() ? 0 : nth_least(scratch, size_t(share * scratch.size()));
    }

    // With costs up to LARGEST_SAFE, the margin may pass it by the length of a path and no more.
    bool is_safe(double margin) {
        double most = std::max({margin, largest(prices, demand), largest(values, supply)});
        for (const Pair& pair : pool) most = std::max(most, pair.flow ? std::fabs(pair.cost) : 0);
        return most <= LARGEST_SAFE || largest_cost() <= LARGEST_SAFE;
    }

    double largest_cost() {
        return largest_known < 0 ? largest_known = largest_finite(matrix) : largest_known;
    }

    SRRM_APART void price_empty_columns() {
        for (double& value : values) value = value < HUGE_VAL ? value : 0;
        if (std::find(demand, demand + m, 0) == demand + m) return;
        offers.assign(m, -HUGE_VAL), bidders.resize(m);
        for (int32_t i = 0; i < n; ++i) {
            search.open(matrix, i, prices.data());
            search.offer(values[i], i, offers.data(), bidders.data());
        }
        for (int32_t j = 0; j < m; ++j)
            if (!demand[j]) prices[j] = offers[j] > -HUGE_VAL ? offers[j] : 0;
    }

  private:
    int64_t work = 0;
    double largest_known = -1;
};

}  // namespace srrm::matrix

// Exact plans for matrices on which huge costs must be paid beside ordinary ones.
//
// The potentials are then huge too, and their rounding drowns the ordinary costs. Taking potentials
// out of the costs changes no optimal plan. So their leading digits are taken out without rounding,
// and what is left is solved again, until the potentials are as small as the costs that matter.
#pragma once
#include "core/two_sum.hpp"
#include "matrix/method.hpp"

namespace srrm::matrix {

// Costs below this share of the dearest that is paid keep few digits beside the potentials.
constexpr double DROWNED = 0x1p-24;

// The least and the greatest size of a plan's costs, but for zeros.
inline std::pair<double, double> range_paid(const std::vector<Pair>& pool) {
    double least = HUGE_VAL, most = 0;
    for (const Pair& pair : pool) {
        const double size = pair.flow ? std::fabs(pair.cost) : 0;
        least = std::min(least, size ? size : HUGE_VAL), most = std::max(most, size);
    }
    return {least, most};
}

// Whether a row or a column has two different costs of at most this size to choose between.
inline bool has_rivals_below(const Matrix& matrix, double limit) {
    std::vector<double> in_column(matrix.m, HUGE_VAL);
    const auto has_rival = [](double& seen, double cost) {
        const double before = std::exchange(seen, cost);
        return before != HUGE_VAL && before != cost;
    };
    for (int32_t i = 0; i < matrix.n; ++i) {
        double in_row = HUGE_VAL;
        for (int64_t k = matrix.start(i); k < matrix.start(i + 1); ++k) {
            const double cost = matrix.costs[k];
            if (!(std::fabs(cost) <= limit)) continue;
            if (has_rival(in_row, cost) || has_rival(in_column[matrix.column(i, k)], cost))
                return true;
        }
    }
    return false;
}

// Whether the plan's huge costs may have hidden a choice between others.
inline bool is_drowned(const Matrix& matrix, const std::vector<Pair>& pool) {
    const auto [least, most] = range_paid(pool);
    return least < DROWNED * most && has_rivals_below(matrix, DROWNED * most);
}

// A task's costs, less the potentials that have been taken out of them.
class Remainder {
  public:
    Task task;

    // Its masses are those of the plan: what rounding has left unmoved stays so.
    Remainder(const Matrix& matrix, const std::vector<Pair>& pool)
        : supply(matrix.n), demand(matrix.m),
          high(matrix.costs, matrix.costs + matrix.start(matrix.n)), low(high.size()),
          rounded(high.size()) {
        for (const Pair& pair : pool)
            supply[pair.row] += pair.flow, demand[pair.column] += pair.flow;
        task = {matrix, supply.data(), demand.data()}, task.matrix.costs = rounded.data();
    }

    double size_of(const Optimum& found) const {
        return std::max(largest(found.values, task.supply), largest(found.prices, task.demand));
    }

    void take_out(const Optimum& found) {
        const Matrix& matrix = task.matrix;
        const int exponent = std::ilogb(size_of(found)) + 1 - DIGITS;
        const std::vector<double> values = leading(found.values, supply, exponent),
                                  prices = leading(found.prices, demand, exponent);
        for (int32_t i = 0; i < matrix.n; ++i)
            for (int64_t k = matrix.start(i); k < matrix.start(i + 1); ++k) {
                const double lost = two_sum(high[k], prices[matrix.column(i, k)] - values[i]);
                low[k] += std::isfinite(lost) ? lost : 0;  // a forbidden pair stays one
                rounded[k] = high[k] + low[k];
            }
    }

  private:
    static constexpr int DIGITS = 36;  // bits; the solver's potentials are true to about so many

    std::vector<int64_t> supply, demand;
    std::vector<double> high, low, rounded;

    // Whole multiples of 2^exponent, whose differences are exact.
    static std::vector<double> leading(std::vector<double> potentials,
                                       const std::vector<int64_t>& masses, int exponent) {
        for (size_t k = 0; k < masses.size(); ++k) {
            const double digits = masses[k] ? std::trunc(std::ldexp(potentials[k], -exponent)) : 0;
            potentials[k] = std::ldexp(digits, exponent);
        }
        return potentials;
    }
};

}  // namespace srrm::matrix

// Exact transport on a cost matrix: chooses the method, and keeps what that finds.
#pragma once
#include "matrix/drowned.hpp"
#include "matrix/matching.hpp"
#include "matrix/relaxations.hpp"
#include "matrix/rounds.hpp"

namespace srrm::matrix {

class Solver : public Optimum {
  public:
    const double* hint = nullptr;  // prices of a similar problem, which a tall one may use

    Solver(int level, int (*poll)())
        : matching(level, poll), relaxations(level, poll), rounds(level, poll) {}

    // Masses may be 0, and have one total. It stops at a relative gap of `tol`.
    SRRM_APART Status solve(const Matrix& matrix, const int64_t* supply, const int64_t* demand,
                            double tol) {
        if (matrix.m <= int64_t(LOPSIDED) * matrix.n)
            return solve_in_range({matrix, supply, demand}, tol, hint);
        const Transposed turned(matrix);
        const Status status = solve_in_range({turned.matrix, demand, supply}, tol, nullptr);
        for (Pair& pair : pool) std::swap(pair.row, pair.column);
        values.swap(prices);
        for (auto* side : {&values, &prices})
            for (double& potential : *side) potential = -potential;
        return status;
    }

    // As `solve`. Without a `tol`, the plan is then optimal among the costs that are drowned too.
    Status solve_fully(const Matrix& matrix, const int64_t* supply, const int64_t* demand,
                       double tol) {
        const Status status = solve(matrix, supply, demand, tol);
        return status == SOLVED && !tol && is_drowned(matrix, pool) ? recover(matrix) : status;
    }

    // Each row gets a column of its own, of which there may be more. It may leave that undecided.
    Status assign_rows(const Matrix& matrix, const int64_t* ones) {
        const Status status = matching.solve({matrix, ones, ones});
        take(matching);
        return status == SOLVED && is_drowned(matrix, pool) ? UNDECIDED : status;
    }

  private:
    static constexpr double SCALE_DOWN = 0x1p-200;  // brings any sum of costs below LARGEST_SAFE

    Matching matching;
    Relaxations<Solver> relaxations;
    Rounds rounds;

    // As in drowned.hpp. The first potentials stay, as they are optimal to rounding.
    SRRM_APART Status recover(const Matrix& matrix) {
        const std::vector<double> first_values = values, first_prices = prices;
        Remainder remainder(matrix, pool);
        const Task& rest = remainder.task;
        hint = nullptr;
        for (double last = HUGE_VAL;;) {
            const double limit = DROWNED * remainder.size_of(*this);
            if (!(range_paid(pool).first < limit && limit < last)) break;
            last = limit / 2, remainder.take_out(*this);
            const Status status = solve(rest.matrix, rest.supply, rest.demand, 0);
            if (status != SOLVED) return status;
            for (Pair& pair : pool) pair.cost = matrix.cost(pair.row, pair.column);
        }
        values = first_values, prices = first_prices;
        return SOLVED;
    }

    // A task that seems infeasible may only have overflowed, and is then solved in smaller units.
    SRRM_APART Status solve_in_range(Task task, double tol, const double* hinted) {
        Status status = by_methods(task, tol, hinted);
        const Matrix& matrix = task.matrix;
        if (status != INFEASIBLE || largest_finite(matrix) <= LARGEST_SAFE) return status;
        std::vector<double> costs(matrix.costs, matrix.costs + matrix.start(matrix.n));
        for (double& cost : costs) cost *= SCALE_DOWN;
        task.matrix.costs = costs.data(), status = by_methods(task, tol, hinted);
        for (Pair& pair : pool) pair.cost /= SCALE_DOWN;
        for (double& value : values) value /= SCALE_DOWN;
        for (double& price : prices) price /= SCALE_DOWN;
        return status;
    }

    SRRM_APART Status by_methods(const Task& task, double tol, const double* hinted) {
        Status status = UNDECIDED;
        Method* method = &rounds;
        relaxations.first_prices.clear();
        if (Matching::suit(task))
            method = &matching, status = matching.solve(task);
        else if (relaxations.suit(task.matrix))
            method = &relaxations, status = relaxations.solve(task, hinted);
        if (status == UNDECIDED)
            method = &rounds, status = rounds.solve(task, tol, relaxations.first_prices);
        take(*method);
        SRRM_ASSERT(status != SOLVED || sends_all(task));
        return status;
    }
};

}  // namespace srrm::matrix

// The best of many descents of a small Gromov-Wasserstein problem. One starts at the product plan.
// The others turn the principal axes, and are tried on a few cells first.
#pragma once
#include "alignment/frank_wolfe.hpp"

namespace srrm::alignment {

struct Limits {
    double tol;
    int max_steps;
};

class ManyStarts {
  public:
    Iterate best;

    ManyStarts(const double* C, const int64_t* supply, int n, const double* D,
               const int64_t* demand, int m, const double* linear, Limits limits, int level,
               int (*poll)())
        : source(C, supply, n), target(D, demand, m),
          on_points(source, target, linear, limits.tol, level), is_fused(linear), limits(limits),
          level(level), poll(poll) {}

    // Both return false if they were interrupted.
    bool descend_from(const double* plan) {
        best = on_points.at_plan(plan);
        descend(on_points, best);
        return goes_on;
    }

    // The turns are 3 x 3 matrices. Of their runs, up to `n_finalists` go on to the points.
    bool search(const double* turns, int n_turns, int n_cells, int n_finalists) {
        finish(on_points.from_product_plan());
        if (!n_turns || is_over()) return goes_on;
        const CoarseSpace sources(source, n_cells, level), targets(target, n_cells, level);
        const Table linear =
            product(product(on_points.linear, sources.members, level), targets.members, level);
        FrankWolfe on_cells(sources.space, targets.space, linear[0], limits.tol, level);
        std::vector<Iterate> runs(n_turns);
        Table turn(AXES, AXES);
        for (int k = 0; k < n_turns && keeps_going(on_cells); ++k) {
            std::copy_n(turns + k * AXES * AXES, AXES * AXES, turn[0]);
            runs[k] = start(on_cells, sources.axes, turn, targets.axes);
        }
        keep_best(runs, std::max(n_turns / 4, n_finalists));
        for (Iterate& run : runs) descend(on_cells, run);
        keep_best(runs, n_finalists);
        for (const Iterate& run : runs) {
            if (is_over()) break;
            finish(start(on_points, sources.to_points, run.plan, targets.to_points));
        }
        return goes_on;
    }

  private:
    static constexpr int MOST_SWEEPS = 3;  // of exchanges between two steps; more gain nothing
    static constexpr int64_t POLL_WORK = 1 << 20;

    const Space source, target;
    FrankWolfe on_points;
    bool is_fused, goes_on = true;
    Limits limits;
    int level;
    int (*poll)();
    int64_t work = 0;

    bool keeps_going(const FrankWolfe& descent) {
        if (goes_on && (work += descent.linear.values.size()) > POLL_WORK)
            work = 0, goes_on = poll() == 0;
        return goes_on;
    }

    bool is_over() const {
        return !goes_on || (!is_fused && best.is_converged && best.loss <= on_points.rounding);
    }

    // From the guess that C P D is left.T @ middle @ right.
    Iterate start(FrankWolfe& descent, const Table& left, Table middle, const Table& right) const {
        for (double& value : middle.values) value *= -4;
        Table gradient = descent.linear;
        add_product(gradient, product(middle, left, level), right, level);
        return descent.from_gradient(gradient);
    }

    void descend(FrankWolfe& descent, Iterate& run) {
        while (!run.is_converged && run.n_steps() < limits.max_steps && keeps_going(descent))
            descent.step(run);
    }

    // Exchanges begin only where plain steps end, so they can only improve on those.
    void finish(Iterate run) {
        descend(on_points, run);
        while (run.n_steps() < limits.max_steps && keeps_going(on_points)) {
            for (int sweep = 0; sweep < MOST_SWEEPS && on_points.exchange(run); ++sweep) continue;
            if (run.is_converged) break;
            on_points.step(run);
        }
        if (run.loss < best.loss - on_points.rounding) best = std::move(run);
    }

    // In ascending loss. Of runs that have met, one.
    void keep_best(std::vector<Iterate>& runs, size_t count) const {
        std::vector<Iterate> kept;
        for (double floor = -HUGE_VAL; kept.size() < count;) {
            Iterate* next = nullptr;
            for (Iterate& run : runs)
                if (run.loss > floor && run.loss < (next ? next->loss : HUGE_VAL)) next = &run;
            if (!next) break;
            floor = next->loss + on_points.rounding;
            kept.push_back(std::move(*next));
        }
        runs.swap(kept);
    }
};

}  // namespace srrm::alignment

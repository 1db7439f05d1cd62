// Solves small balanced problems of one shape in turn: the route "scaling" with its goal, at once.
#pragma once
#include "entropic/scaling.hpp"

namespace srrm::entropic {

struct Rules {
    double reg, tol, value_tol;
    double dearest, hottest;  // the most that a cost may be over reg, and reg over the costs' range
    double cooling, near;     // from one stage's reg to the next, and the error that ends a stage
    int most_sweeps;
    bool is_warm;  // whether g is near the answer
};

class SmallScaling {
  public:
    void prepare(int level, ptrdiff_t n, ptrdiff_t m, Rules given) {
        rules = given, scaling.steps = dense_steps_for(level), scaling.n = n, scaling.m = m;
        scaling.rho_a = scaling.rho_b = HUGE_VAL;
        room.allocate(scaling.height() * scaling.width()), scaling.kernel = room.data;
    }

    // Returns the count of sweeps, or 0 if it leaves the problem to the other routes. Each side's
    // weights sum to 1, and the caller adds `offset` to the value. It starts from g, and writes the
    // potentials and three numbers: the value, the plan's cost and the marginal error.
    int solve(const double* costs, const double* a, const double* b, double offset, double* f,
              double* g, double* numbers) {
        const ptrdiff_t n = scaling.n, m = scaling.m;
        const double reg = rules.reg;
        double least = HUGE_VAL, most = -HUGE_VAL;
        for (ptrdiff_t k = 0; k < n * m; ++k) {
            if (!(std::fabs(costs[k]) <= rules.dearest * reg)) return 0;
            least = std::min(least, costs[k]), most = std::max(most, costs[k]);
        }
        if (!(reg <= rules.hottest * (most - least))) return 0;
        scaling.costs = costs, scaling.a = a, scaling.b = b, scaling.g = g, n_sweeps = 0;
        double stage = reg;
        while (!rules.is_warm && stage < (most - least) / SPREADS) stage *= rules.cooling;
        for (; stage > reg; stage /= rules.cooling)
            if (!reaches(stage, std::max(rules.near, rules.tol))) return 0;
        for (double aim = rules.tol; reaches(reg, aim);) {
            double value = 0, size = 0;
            for (ptrdiff_t i = 0; i < n; ++i)
                f[i] = -reg * scaling.log_sums[i], value += a[i] * f[i],
                size += a[i] * std::fabs(f[i]);
            for (ptrdiff_t j = 0; j < m; ++j) value += b[j] * g[j], size += b[j] * std::fabs(g[j]);
            // What holding the potentials in doubles may add, and the rough bound of
            // value_error.py.
            const double error = std::max(scaling.error, 0x1p-54 * (4 + size / reg));
            const auto [low, high] = std::minmax_element(g, g + m);
            const double bound = error * ((most - least + *high - *low) / 2 + 2 * reg);
            const double allowed =
                rules.value_tol * std::min(std::fabs(value), std::fabs(value + offset));
            if (error > aim) return 0;
            if (bound <= allowed) {
                numbers[0] = value, numbers[1] = scaling.write_plan(), numbers[2] = error;
                return n_sweeps;
            }
            aim = error * allowed / bound / 2;
        }
        return 0;
    }

  private:
    static constexpr double SPREADS = 32;  // times reg, in the costs' range, that need no cooling

    Rules rules;
    Scaling scaling;
    Aligned<double> room;
    int n_sweeps = 0;

    bool reaches(double reg, double tolerance) {
        if (n_sweeps >= rules.most_sweeps) return false;
        scaling.start(reg);
        while (!scaling.iterate(tolerance, ++n_sweeps == rules.most_sweeps)) continue;
        scaling.absorb();
        return scaling.error <= tolerance;
    }
};

}  // namespace srrm::entropic

// Damped Newton steps on the smoothed dual, which may lower its temperature on the way.
#pragma once
#include "newton/damping.hpp"
#include "newton/dual.hpp"
#include "newton/laplacian.hpp"

namespace srrm::newton {

class Newton {
  public:
    Dual dual;
    int n_threads = 1;

    void start() {
        Team team(n_threads, dual.n_edges());
        dual.scatter.build(team, dual.edges, dual.sources.size, dual.targets.size);
        laplacian.edges = dual.edges, laplacian.scatter = &dual.scatter;
        dual.evaluate(team);
        for (int sweep = 0; sweep < (dual.error > 1 ? 20 : dual.error > 0.1 ? 3 : 1); ++sweep)
            dual.rescale(team);
    }

    // Multiplies the temperature by `cooling`, and follows the tangent of the central path.
    void step(double cooling) {
        Team team(n_threads, dual.n_edges());
        linearise(team, cooling);
        laplacian.factor(team);
        laplacian.solve(team, right_side(team, cooling), true, change);
        const double slope = dot(team, rhs, change);
        before.resize(dual.g.size()), before.swap(dual.g);
        dual.temperature *= cooling;
        const double enough = dual.as_good(), gain = cooling == 1 ? slope / 10 : 0;
        double length = slope < HUGE_VAL;
        for (;; length *= (length > SHORTEST) / 2.) {
            team.for_each(before.size(), [&](int64_t j) {
                dual.g[j] = length ? before[j] + length * change[j] : before[j];
            });
            dual.evaluate(team);
            if (!length || dual.value >= enough + length * gain) break;
        }
        const double rest = dot(team, dual.gradient, change) * cooling / slope;
        damping = next_damping(damping, length, rest);
        dual.rescale(team);
    }

    // After a step: how g would change on the way to eps = 0, were the path straight.
    void write_tangent(double* tangent) {
        Team team(n_threads, dual.n_edges());
        laplacian.solve(team, right_side(team, 0), false, change);
        std::copy(change.begin(), change.end() - 1, tangent);
    }

    void write_flows(double scale, int64_t* flows) const {
        Team team(n_threads, dual.n_edges());
        dual.write_flows(team, scale, flows);
    }

    void write_loads(double* loads, double* residuals) const {
        Team team(n_threads, dual.n_edges());
        dual.write_loads(team, loads, residuals);
    }

  private:
    static constexpr double SHORTEST = 1e-3;

    Laplacian laplacian;
    Vector rhs, before, change, errors;
    double damping = 0.2;

    // An edge conducts as its flow does, and as it would on taking up the errors around it. Without
    // that damping, a group that hangs on idle edges would be sent far past them.
    void linearise(Team& team, double cooling) {
        const int64_t* const starts = dual.edges.starts;
        const int32_t* const cols = dual.edges.cols;
        const int32_t m = dual.targets.size;
        const double common = 0.3 * std::min(dual.error, 1.);
        errors.resize(m), laplacian.conductances.resize(m), laplacian.grounds.resize(m),
            laplacian.is_floating = dual.spare >= 0;
        laplacian.stars.resize(dual.sources.size), laplacian.weights.resize(dual.slacks.size());
        team.for_each(m, [&](int64_t j) {
            const Dual::Balance& own = dual.balances[j];
            const double mass = std::min(own.wanted, dual.targets.weight(j));
            const double slope = own.wanted_slope + own.taken_slope;
            errors[j] = damping * (std::min(std::fabs(dual.gradient[j]), mass) + common * mass);
            laplacian.grounds[j] = slope * cooling;
            laplacian.conductances[j] = dual.columns[j].conductance + slope;
            if (dual.targets.kind == CAPPED) {
                const double slack = dual.targets.parameter[j] + dual.g[m] - dual.g[j];
                laplacian.grounds[j] =
                    slope +
                    errors[j] / (dual.temperature * dual.target_scales[j] + std::fabs(slack));
            }
        });
        float* const weights = laplacian.weights.data();
        dual.scatter.for_sources(team, [&](int32_t i) {
            const Dual::Source& row = dual.rows[i];
            const double unit = row.flow / (dual.temperature * dual.source_scales[i]);
            const double per = 1 / row.flow, of_best = errors[row.best];
            double ground = row.ground / unit * cooling, pivot = 0;
            if (dual.sources.kind == CAPPED)
                ground = row.ground / unit +
                         std::min(damping, of_best * per) / (1 + std::fabs(row.margin));
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const double error = std::min(damping, (errors[cols[k]] + of_best) * per);
                pivot += weights[k] = dual.shares[k] + float(error) / (1 + dual.slacks[k]);
            }
            laplacian.stars[i] = {unit, ground, pivot + ground, row.best};
        });
    }

    // The errors, and what cooling would add to them: each flow shrinks by its reduced cost.
    const Vector& right_side(Team& team, double cooling) {
        const int64_t* const starts = dual.edges.starts;
        const int32_t* const slots = dual.scatter.slots.data();
        const int32_t m = dual.targets.size;
        rhs.resize(m + 1);
        const double drifts = team.sum_each(m, [&](int64_t j) {
            const double drift = (1 - cooling) * dual.balances[j].drift;
            rhs[j] = cooling * dual.gradient[j] + drift;
            return drift;
        });
        rhs[m] = cooling * dual.gradient[m] - (laplacian.is_floating ? drifts : 0);
        if (cooling == 1) return rhs;
        laplacian.sum_over_sources(team, rhs, [&](int32_t i, double* sum, int) {
            const Dual::Source& row = dual.rows[i];
            const double flow = (1 - cooling) * row.flow;
            const auto drift = [&](int64_t k) {
                return flow * dual.shares[k] *
                       (row.depth + std::min(dual.slacks[k], float(DEEPEST)));
            };
            double total = (1 - cooling) * row.drift;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) total += drift(k);
            total /= laplacian.stars[i].pivot;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                sum[slots[k]] += drift(k) - laplacian.weights[k] * total;
        });
        return rhs;
    }
};

}  // namespace srrm::newton

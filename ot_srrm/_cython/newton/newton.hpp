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
        Team team(team_size());
        laplacian.edges = dual.edges, laplacian.parts.clear();
        for (int part = 0; part <= dual.n_parts(); ++part)
            laplacian.parts.push_back(dual.first_row(part));
        dual.evaluate(team);
        for (int sweep = 0; sweep < (dual.error > 1 ? 20 : dual.error > 0.1 ? 3 : 1); ++sweep)
            dual.rescale(team);
    }

    // Multiplies the temperature by `cooling`, and follows the tangent of the central path.
    void step(double cooling) {
        Team team(team_size());
        linearise(team, cooling);
        laplacian.factor(team);
        const Vector rhs = right_side(team, cooling), before = dual.g;
        laplacian.solve(team, rhs, true, change);
        const double slope = dot(rhs, change);
        dual.temperature *= cooling;
        const double enough = dual.as_good(), gain = cooling == 1 ? slope / 10 : 0;
        double length = slope < HUGE_VAL;
        for (;; length *= (length > SHORTEST) / 2.) {
            for (size_t j = 0; j < before.size(); ++j)
                dual.g[j] = length ? before[j] + length * change[j] : before[j];
            dual.evaluate(team);
            if (!length || dual.value >= enough + length * gain) break;
        }
        const double rest = dot(dual.gradient, change) * cooling / slope;
        damping = next_damping(damping, length, rest);
        dual.rescale(team);
    }

    // After a step: how g would change on the way to eps = 0, were the path straight.
    void write_tangent(double* tangent) {
        Team team(team_size());
        laplacian.solve(team, right_side(team, 0), false, change);
        std::copy(change.begin(), change.end() - 1, tangent);
    }

  private:
    static constexpr double SHORTEST = 1e-3;

    Laplacian laplacian;
    Vector change, errors;
    double damping = 0.2;

    int team_size() const { return std::min(n_threads, dual.n_parts()); }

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
        for (int32_t j = 0; j < m; ++j) {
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
        }
        team.run(dual.n_parts(), [&](int part) {
            float* const weights = laplacian.weights.data();
            for (int32_t i = laplacian.parts[part]; i < laplacian.parts[part + 1]; ++i) {
                const Dual::Source& row = dual.rows[i];
                const double unit = row.flow / (dual.temperature * dual.source_scales[i]),
                             per = 1 / row.flow;
                double ground = row.ground / unit * cooling, pivot = 0;
                if (dual.sources.kind == CAPPED)
                    ground = row.ground / unit + std::min(damping, errors[row.best] * per) /
                                                     (1 + std::fabs(row.margin));
                for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                    const double error =
                        std::min(damping, (errors[cols[k]] + errors[row.best]) * per);
                    pivot += weights[k] = dual.shares[k] + float(error) / (1 + dual.slacks[k]);
                }
                laplacian.stars[i] = {unit, ground, pivot + ground, row.best};
            }
        });
    }

    // The errors, and what cooling would add to them: each flow shrinks by its reduced cost.
    Vector right_side(Team& team, double cooling) {
        const int64_t* const starts = dual.edges.starts;
        const int32_t* const cols = dual.edges.cols;
        const int32_t m = dual.targets.size;
        Vector rhs(m + 1);
        rhs[m] = cooling * dual.gradient[m];
        for (int32_t j = 0; j < m; ++j) {
            const double drift = (1 - cooling) * dual.balances[j].drift;
            rhs[j] = cooling * dual.gradient[j] + drift, rhs[m] -= laplacian.is_floating * drift;
        }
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
                sum[cols[k]] += drift(k) - laplacian.weights[k] * total;
        });
        return rhs;
    }
};

}  // namespace srrm::newton

// One problem on a matrix, from unchecked weights to a plan and centred potentials.
#pragma once
#include "matrix/solver.hpp"
#include "matrix/units.hpp"

namespace srrm::matrix {

// Room for n + m - 1 entries and for the potentials.
struct Answer {
    int32_t *rows, *columns;
    double *masses, *f, *g;
    int32_t n_entries;
    double value, bound;
};

class Exact {
  public:
    Weights sources, targets;

    // A share `precision` of the mass may be due to the rounding of the weights.
    Exact(int level, int (*poll)(), double precision) : solver(level, poll), precision(precision) {}

    // Whether the weights are valid, with totals that agree to this relative tolerance.
    bool weigh(const double* a, int32_t n, const double* b, int32_t m, double tolerance) {
        if (!sources.read(a, n) || !targets.read(b, m)) return false;
        Weights::fill_both(sources, targets);
        return std::fabs(sources.total - targets.total) <=
               tolerance * std::max(sources.total, targets.total);
    }

    bool is_bijection() const {
        return sources.is_uniform && targets.is_uniform &&
               sources.units.size() == targets.units.size() &&
               size_t(std::min(sources.n_positive, targets.n_positive)) == sources.units.size();
    }

    // The potentials stay feasible for costs that are lower by the relative `rounding`.
    Status solve(const Matrix& matrix, double tol, double rounding, Answer& out) {
        const Status status =
            solver.solve_fully(matrix, sources.units.data(), targets.units.data(), tol);
        if (status != SOLVED) return status;
        write_plan(matrix.n, out), write_potentials(matrix, rounding, out);
        return precision && pays_for_rounding(out) ? INFEASIBLE : SOLVED;
    }

  private:
    static constexpr double MOST = std::numeric_limits<double>::max();

    Solver solver;
    double precision;
    std::vector<int32_t> places;

    // Whether so light an entry is far dearer than all heavier ones. The caller looks into it.
    bool pays_for_rounding(const Answer& out) const {
        double dearest[2] = {0, 0};
        for (int32_t k = 0; k < out.n_entries; ++k) {
            double& most = dearest[out.masses[k] <= precision * sources.total];
            most = std::max(most, std::fabs(out.f[out.rows[k]] + out.g[out.columns[k]]));
        }
        return dearest[1] > 100 * dearest[0];
    }

    // By row. An entry is a share of its lighter end, whose units may have been rounded up.
    void write_plan(int32_t n, Answer& out) {
        places.assign(n + 1, 0);
        for (const Pair& pair : solver.pool) places[pair.row + 1] += pair.flow > 0;
        std::partial_sum(places.begin(), places.end(), places.begin());
        out.n_entries = places[n], out.value = 0;
        for (const Pair& pair : solver.pool) {
            if (!pair.flow) continue;
            const int64_t sent = sources.units[pair.row], wanted = targets.units[pair.column];
            const double of_source = sources.weight(pair.row) * (double(pair.flow) / sent);
            const double of_target = targets.weight(pair.column) * (double(pair.flow) / wanted) *
                                     (sources.total / targets.total);
            const bool is_source_lighter =
                sent < wanted || (sent == wanted && of_source < 2 * of_target);
            const int32_t place = places[pair.row]++;
            out.rows[place] = pair.row, out.columns[place] = pair.column;
            out.masses[place] = sources.count_per_unit ? pair.flow * sources.count_per_unit
                                : is_source_lighter    ? of_source
                                                       : of_target;
            out.value += out.masses[place] * pair.cost;
        }
    }

    // Centred as POT's are: both sides add the same to the bound.
    void write_potentials(const Matrix& matrix, double rounding, Answer& out) const {
        const auto mean = [](const Weights& side, const double* values) {
            double sum = 0;
            for (size_t i = 0; i < side.units.size(); ++i)
                sum += side.units[i] ? side.weight(i) / side.total * values[i] : 0;
            return sum;
        };
        const auto moved = [=](double potential, double shift) {
            const double sum = std::min(potential + shift, MOST);
            return sum - rounding * std::fabs(sum) - 0x1p-52 * std::fabs(potential);
        };
        const double middle =
            mean(targets, solver.prices.data()) / 2 + mean(sources, solver.values.data()) / 2;
        // A potential that overflowed becomes -inf.
        const double shift = std::isfinite(middle) ? middle : 0;
        for (int32_t i = 0; i < matrix.n; ++i) out.f[i] = moved(solver.values[i], -shift);
        for (int32_t j = 0; j < matrix.m; ++j) out.g[j] = moved(-solver.prices[j], shift);
        out.bound =
            std::min(out.value, sources.total * (mean(sources, out.f) + mean(targets, out.g)));
    }
};

}  // namespace srrm::matrix

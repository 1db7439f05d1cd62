// Descends the Gromov-Wasserstein loss on full matrices. With C and D doubly centred,
//
//     loss(P) = constant + <linear, P> - 2 <C P D, P>,    gradient(P) = linear - 4 C P D.
#pragma once
#include "alignment/vertices.hpp"

namespace srrm::alignment {

struct Iterate {
    Table plan, gradient;  // the plan's shares sum to 1
    Vertex vertex;         // the last step's
    double loss = HUGE_VAL;
    Vector losses;  // after each step
    bool is_converged = false;

    int n_steps() const { return int(losses.size()); }
};

class FrankWolfe {
  public:
    const Space &source, &target;
    Table linear;
    double rounding;  // a gain below it is none

    // `given` holds the costs between the sides, or is null.
    FrankWolfe(const Space& source, const Space& target, const double* given, double tol, int level)
        : source(source), target(target), linear(source.size, target.size), tol(tol), level(level),
          n(source.size), m(target.size), vertices(source, target, level), is_fused(given),
          move(n, m), change(n, m), left(n, n), right(n, m) {
        if (given) std::copy_n(given, n * m, linear[0]);
        for (int i = 0; i < n; ++i)
            add_multiple(linear[i], -4 * source.eccentricities[i], target.eccentricities.data(), m);
        const double shift = source.mean - target.mean;
        const double scale = source.variance() + target.variance();
        constant = scale + shift * shift, rounding = 1e-14 * scale;
        total = double(std::accumulate(source.units.begin(), source.units.end(), int64_t(0)));
    }

    Iterate at_plan(const double* plan) {
        Iterate run{Table(n, m), linear};
        std::copy_n(plan, n * m, run.plan[0]);
        add_change(run.gradient, run.plan);
        run.loss = loss_of(run);
        return run;
    }

    // After the first step from the product plan, whose gradient is the linear term alone.
    Iterate from_product_plan() {
        Iterate run{Table(n, m), linear};
        for (int i = 0; i < n; ++i)
            add_multiple(run.plan[i], source.shares[i], target.shares.data(), m);
        run.loss = loss_of(run);
        if (is_fused)
            vertices.improve(linear, run.vertex);
        else
            run.vertex = vertices.by_eccentricity();
        move_towards_vertex(run, true);
        return run;
    }

    // At the vertex that is best under a guess of the gradient.
    Iterate from_gradient(const Table& guess) {
        Iterate run{Table(n, m), linear};
        vertices.improve(guess, run.vertex);
        for (const Flow& flow : run.vertex) run.plan[flow.row][flow.column] = flow.units / total;
        add_change(run.gradient, run.plan);
        run.losses.push_back(run.loss = loss_of(run));
        return run;
    }

    void step(Iterate& run) {
        vertices.improve(run.gradient, run.vertex);
        move_towards_vertex(run, false);
    }

    // Swaps the targets of two entries wherever that pays, and says if it did. The gradient alone
    // misses many such moves, since along them the loss first rises and then falls.
    bool exchange(Iterate& run) {
        entries.clear();
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < m; ++j)
                if (run.plan[i][j] > 0) entries.push_back({i, j});
        const size_t most = 2 * (n + m);  // a wide mixture has too many pairs of entries
        const double before = run.loss, least_gain = tol * std::fabs(before) / n + rounding;
        for (size_t first = 0; first < entries.size() && entries.size() < most; ++first)
            exchange_with_best(run, entries[first], least_gain);
        return run.loss < before;
    }

  private:
    struct Entry {
        int row, column;
    };

    double tol, constant, total;
    int level, n, m;
    Vertices vertices;
    bool is_fused;
    Table move, change, left, right;
    std::vector<Entry> entries;

    double loss_of(const Iterate& run) const {
        double sum = 0;
        for (int k = 0; k < n * m; ++k)
            if (const double share = run.plan.values[k])
                sum += share * (run.gradient.values[k] + linear.values[k]);
        return constant + sum / 2;
    }

    // gradient -= 4 C shares D. Its work falls with the rows that have any shares.
    void add_change(Table& gradient, const Table& shares) {
        left.n = 0, right.clear();
        for (int i = 0; i < n; ++i) {
            bool has_any = false;
            for (int j = 0; j < m; ++j) {
                if (!shares[i][j]) continue;
                add_multiple(right[left.n], -4 * shares[i][j], target.costs[j], m);
                has_any = true;
            }
            if (has_any) std::copy_n(source.costs[i], n, left[left.n++]);
        }
        add_product(gradient, left, right, level);
    }

    // By exact line search. The loss is concave for distances of negative type, but not for all.
    void move_towards_vertex(Iterate& run, bool is_at_product) {
        move.clear(), change.clear();
        for (const Flow& flow : run.vertex) move[flow.row][flow.column] = flow.units / total;
        // The product plan adds nothing to the gradient, and the vertex alone is sparse.
        if (is_at_product) add_change(change, move);
        add_multiple(move[0], -1, run.plan[0], n * m);
        if (!is_at_product) add_change(change, move);
        double slope = 0, curvature = 0;
        for (int k = 0; k < n * m; ++k)
            if (const double share = move.values[k])
                slope += share * run.gradient.values[k], curvature += share * change.values[k] / 2;
        const bool stops_short = curvature > rounding && curvature > -slope / 2;
        const double length = stops_short ? std::max(-slope / (2 * curvature), 0.0) : 1;
        for (double& share : run.plan.values) share *= 1 - length;
        for (const Flow& flow : run.vertex)
            run.plan[flow.row][flow.column] += length * (flow.units / total);
        add_multiple(run.gradient[0], length, change[0], n * m);
        const double gain = -length * (slope + length * curvature);
        run.losses.push_back(run.loss -= gain);
        run.is_converged = gain <= tol * std::fabs(run.loss) + rounding;
    }

    // Moving a share t from (i, j) and (k, l) to (i, l) and (k, j) adds t slope - 2 t^2 bend.
    void exchange_with_best(Iterate& run, Entry first, double least_gain) {
        const int i = first.row, j = first.column;
        const Table &C = source.costs, &D = target.costs, &G = run.gradient;
        Entry best{-1, -1};
        double gain = least_gain;
        if (!run.plan[i][j]) return;
        for (const auto [k, l] : entries) {
            const double share = std::min(run.plan[i][j], run.plan[k][l]);
            const double slope = G[i][l] + G[k][j] - G[i][j] - G[k][l];
            const double bend =
                (C[i][i] + C[k][k] - 2 * C[i][k]) * (D[j][j] + D[l][l] - 2 * D[j][l]);
            const double own = share * (2 * share * bend - slope);
            if (own > gain && k != i && l != j) gain = own, best = {k, l};
        }
        const int k = best.row, l = best.column;
        if (k < 0) return;
        const double share = std::min(run.plan[i][j], run.plan[k][l]);
        run.plan[i][j] -= share, run.plan[k][l] -= share;
        for (const Entry made : {Entry{i, l}, Entry{k, j}}) {
            if (!run.plan[made.row][made.column]) entries.push_back(made);
            run.plan[made.row][made.column] += share;
        }
        Vector across(D[j], D[j] + m);
        add_multiple(across.data(), -1, D[l], m);
        for (int row = 0; row < n; ++row)
            add_multiple(run.gradient[row], 4 * share * (C[i][row] - C[k][row]), &across[0], m);
        run.losses.back() = run.loss -= gain, run.is_converged = false;
    }
};

}  // namespace srrm::alignment

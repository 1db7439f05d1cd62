// An active-set method for the smooth penalties, exact on its edges.
//
// The optimal plan is a forest. On a tree the edges fix all potentials but for one shift, which
// the balance of the loads decides, and the loads fix the flows. An edge that gains is added, and
// the flows move towards those of the new tree until one of them ends at 0.
#pragma once
#include <algorithm>
#include <cmath>
#include <vector>

#include "core/side.hpp"

namespace srrm::simplex {

class Forest {
  public:
    Side sides[2];  // the targets' is smooth, and the sources' is fixed or of the same kind
    Edges edges;
    const int32_t* rows;
    double *flows, *potentials;  // the flows lie on a forest; the sources' potentials come first
    double slack;                // a smaller gain is not worth a pivot

    void start() {
        n = sides[0].size;
        const int32_t count = n + sides[1].size;
        incident.assign(count, {}), above.resize(count), loads.resize(count), sums.resize(count);
        for (int64_t k = 0; k < edges.starts[n]; ++k)
            if (flows[k]) link(k);
        std::vector<bool> is_done(count);
        for (int32_t node = 0; node < count; ++node)
            while (!is_done[node]) {
                solve_tree(node);
                // Any feasible forest will do as a start, so all that would be negative go at once.
                bool is_feasible = true;
                for (size_t k = 1; k < tree.size(); ++k)
                    if (!((flows[above[tree[k]]] = aim(tree[k])) > 0))
                        cut(above[tree[k]]), is_feasible = false;
                for (int32_t member : tree) is_done[member] = is_feasible;
            }
    }

    // For about so much work. Returns whether a whole pass has found no edge that gains.
    bool improve(int64_t budget) {
        for (work = 0; work < budget && n_idle < n; next = (next + 1) % n) {
            int64_t best = -1;
            double most = slack;
            for (int64_t k = edges.starts[next]; k < edges.starts[next + 1]; ++k, ++work) {
                const double f = potentials[next], g = potentials[head(k)];
                const double gain = f + g - edges.costs[k];
                if (gain > most && !flows[k] && gain > 0x1p-48 * (std::fabs(f) + std::fabs(g)))
                    most = gain, best = k;
            }
            n_idle = best >= 0 && enter(best) ? 0 : n_idle + 1;
        }
        return n_idle >= n;
    }

  private:
    static constexpr double EMPTY = 40;  // times rho: the potential of a KL point without load

    // Whole weights and a small change, apart so that nearly balanced sums keep their digits.
    struct Mass {
        int64_t units;
        double change;
    };

    int32_t n = 0, next = 0, n_idle = 0;
    int64_t work = 0;
    std::vector<std::vector<int64_t>> incident;
    std::vector<int32_t> tree, waiting;
    std::vector<int64_t> above, cycle;
    std::vector<Mass> loads, sums;

    int32_t head(int64_t k) const { return n + edges.cols[k]; }
    int32_t across(int64_t k, int32_t node) const { return rows[k] ^ head(k) ^ node; }
    const Side& side(int32_t node) const { return sides[node >= n]; }
    int32_t point(int32_t node) const { return node >= n ? node - n : node; }
    double real(Mass mass) const { return mass.units + mass.change; }
    double aim(int32_t node) const { return real(sums[node]); }

    void link(int64_t k) { incident[rows[k]].push_back(k), incident[head(k)].push_back(k); }

    void cut(int64_t k) {
        flows[k] = 0;
        for (int32_t node : {rows[k], head(k)}) {
            auto& list = incident[node];
            *std::find(list.begin(), list.end(), k) = list.back(), list.pop_back();
        }
    }

    // Lists the root's tree, parents first, with potentials that its edges allow.
    void walk(int32_t root) {
        tree.assign(1, root), above[root] = -1;
        for (size_t place = 0; place < tree.size(); ++place) {
            const int32_t node = tree[place];
            for (int64_t k : incident[node]) {
                if (k == above[node]) continue;
                const int32_t child = across(k, node);
                above[child] = k, potentials[child] = edges.costs[k] - potentials[node];
                tree.push_back(child);
            }
        }
        work += 16 * tree.size();
    }

    void shift(double amount) {
        for (int32_t node : tree) potentials[node] += node < n ? amount : -amount;
    }

    // The shift that balances KL's loads, worked out in logarithms.
    double rough_shift() const {
        double tops[2] = {-HUGE_VAL, -HUGE_VAL}, totals[2] = {}, softs[2];
        for (int s = 0; s < 2; ++s) softs[s] = sides[s].kind == KL ? 1 / sides[s].parameter[0] : 0;
        for (int32_t node : tree)
            tops[node >= n] = std::max(tops[node >= n], -potentials[node] * softs[node >= n]);
        for (int32_t node : tree)
            totals[node >= n] += side(node).weight(point(node)) *
                                 std::exp(-potentials[node] * softs[node >= n] - tops[node >= n]);
        return (tops[0] - tops[1] + std::log(totals[0] / totals[1])) / (softs[0] + softs[1]);
    }

    // Sets the loads, and returns Newton's step for the shift.
    double weigh(double& slope) {
        Mass excess{0, 0};
        slope = 0;
        for (int32_t node : tree) {
            const Side& own = side(node);
            const double w = own.weight(point(node)), rho = own.parameter[point(node)];
            Mass load{own.units[point(node)], 0};
            double softness = 0;
            if (own.kind == L2) {
                softness = 1 / rho, load.change = -potentials[node] * softness;
            } else if (own.kind == KL) {
                const double y = -potentials[node] / rho;
                load = y > -1 ? Mass{load.units, w * std::expm1(y)} : Mass{0, w * std::exp(y)};
                softness = real(load) / rho;
            }
            loads[node] = load, sums[node].change = softness, slope += softness;
            excess.units += node < n ? load.units : -load.units;
            excess.change += node < n ? load.change : -load.change;
        }
        return slope > 0 ? real(excess) / slope : 0;
    }

    // Leaves the potentials of the node's tree, and `aim` gives the flow above each member.
    void solve_tree(int32_t root) {
        if (incident[root].empty()) {
            const Side& own = side(root);
            tree.assign(1, root);
            potentials[root] =
                own.parameter[point(root)] * (own.kind == KL ? EMPTY : own.weight(point(root)));
            return;
        }
        walk(root);
        double slope, amount = weigh(slope);
        const double rho =
            std::min(sides[0].kind ? sides[0].parameter[0] : HUGE_VAL, sides[1].parameter[0]);
        if (sides[1].kind == KL &&
            !(std::fabs(amount) < 1e-8 * rho && slope > 1e-200 / rho && slope < HUGE_VAL))
            shift(rough_shift()), amount = weigh(slope);
        // Rounding is least if the heaviest node is the root, and the walk starts at its potential.
        for (int32_t node : tree) {
            loads[node].change -= (node < n ? amount : -amount) * sums[node].change;
            root = real(loads[node]) > real(loads[root]) ? node : root;
        }
        shift(amount), walk(root);
        for (int32_t node : tree) sums[node] = loads[node];
        for (size_t k = tree.size() - 1; k > 0; --k) {
            Mass& parent = sums[across(above[tree[k]], tree[k])];
            parent.units -= sums[tree[k]].units, parent.change -= sums[tree[k]].change;
        }
    }

    // Returns whether the edge has come to carry something.
    bool enter(int64_t entering) {
        const int32_t source = rows[entering];
        above[head(entering)] = -1;
        walk(source);
        if (above[head(entering)] >= 0 && !turn_cycle(entering)) return solve_tree(source), false;
        link(entering);
        bool has_moved = flows[entering] > 0;
        for (waiting.assign(1, source); !waiting.empty();) {
            solve_tree(waiting.back());
            double length = 1;
            int64_t leaving = -1;
            for (size_t k = 1; k < tree.size(); ++k) {
                const double flow = flows[above[tree[k]]], wanted = aim(tree[k]);
                const double room = flow > 0 ? flow / (flow - wanted) : 0;
                if (!(wanted > 0) && room <= length) length = room, leaving = above[tree[k]];
            }
            for (size_t k = 1; k < tree.size(); ++k) {
                double& flow = flows[above[tree[k]]];
                flow = std::max(0., (1 - length) * flow + length * aim(tree[k]));
            }
            has_moved |= flows[entering] > 0;
            waiting.pop_back();
            if (leaving >= 0)
                cut(leaving), waiting.push_back(rows[leaving]), waiting.push_back(head(leaving));
        }
        return has_moved && flows[entering] > 0;
    }

    // The simplex's pivot, in a tree that was just walked from the edge's source.
    bool turn_cycle(int64_t entering) {
        double gain = -edges.costs[entering], size = std::fabs(gain);
        cycle.clear();
        for (int32_t node = head(entering); above[node] >= 0; node = across(above[node], node)) {
            const double cost = edges.costs[above[node]];
            gain += cycle.size() % 2 ? -cost : cost, size += std::fabs(cost);
            cycle.push_back(above[node]);
        }
        if (!(gain > 0x1p-50 * size)) return false;
        int64_t leaving = cycle[0];
        for (size_t k = 2; k < cycle.size(); k += 2)
            leaving = flows[cycle[k]] < flows[leaving] ? cycle[k] : leaving;
        const double amount = flows[entering] = flows[leaving];
        for (size_t k = 0; k < cycle.size(); ++k) flows[cycle[k]] += k % 2 ? amount : -amount;
        cut(leaving);
        return true;
    }
};

}  // namespace srrm::simplex

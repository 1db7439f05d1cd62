// An active-set method for the smooth penalties, exact on its edges.
//
// The optimal plan is a forest. On a tree the edges fix all potentials but for one shift, which
// the balance of the loads decides, and the loads fix the flows. Each pass brings in every node's
// most gaining edge, and then finds the best flows on the new forest that are not negative. That is
// isotonic regression of the shifts along the trees, which recursive partitioning solves exactly
// (Luss and Rosset). The flows before are among those, so no pass raises the objective.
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
    int (*poll)();

    // Returns false if interrupted.
    bool run() {
        n = sides[0].size, count = n + sides[1].size;
        nodes.assign(count, {}), halves.resize(2 * size_t(count)), is_solved.assign(count, false);
        first_half.assign(count, NONE);
        int32_t n_used = 0;
        for (int32_t k = 0; k < edges.starts[n]; ++k)
            if (flows[k]) link(n_used++, rows[k], n + edges.cols[k], k, edges.costs[k]), flows[k] = 0;
        for (int32_t node = 0; node < count; ++node) changed.push_back(node);
        // Only rounding can keep both the gains and the objective from falling.
        double least_gains = HUGE_VAL;
        for (int n_idle = 0; n_idle < PATIENCE; ++n_idle) {
            for (int32_t node : changed)
                if (!is_solved[node] && !partition(node)) return false;
            const double gains = list_gaining_edges();
            if (!gains) break;
            if (gains < least_gains || has_fallen()) n_idle = 0;
            least_gains = std::min(least_gains, gains);
            if (n_idle + 1 < PATIENCE && !bring_in_gaining_edges()) return false;
        }
        for (const Node& node : nodes)
            if (node.parent != NONE) flows[node.edge] = node.flow;
        return true;
    }

  private:
    static constexpr int32_t NONE = -1;
    static constexpr double EMPTY = 40;  // times rho: the potential of a KL point without load
    static constexpr double FULLEST = 300;  // the same below 0, on the way; more would overflow
    static constexpr double LIGHT = 1e-3;   // of the heaviest load; a lighter root would lose digits
    static constexpr int PATIENCE = 16;     // passes
    static constexpr int64_t POLL_WORK = 1 << 20;

    // Whole weights and a small change, apart so that nearly balanced sums keep their digits.
    struct Mass {
        int64_t units;
        double change;

        double real() const { return units + change; }
    };

    struct Node {  // with the edge above it
        int32_t parent = NONE, edge = NONE, visit = NONE;
        double cost = 0, flow = 0;
    };

    // An edge as one of its ends sees it. Halves 2 k and 2 k + 1 belong together.
    struct Half {
        int32_t other, next, edge;  // `edge` is NONE once it is cut
        double cost;
    };

    // A node of the tree that is being solved.
    struct Member {
        int32_t node, parent, half;  // the parent's place among the members, and the way from it
        bool is_picked;
        double potential, softness;
        Mass surplus;  // its load, less what its children take
    };

    struct Gain {
        double amount;
        int32_t edge;
    };

    int32_t n = 0, count = 0, n_visits = 0;
    int64_t work = 0;
    double least_objective = HUGE_VAL;
    std::vector<Node> nodes;
    std::vector<Half> halves;
    std::vector<Member> tree;
    std::vector<Gain> gaining, best;
    std::vector<int32_t> first_half, changed, waiting, paths[2];
    std::vector<bool> is_solved;

    const Side& side(int32_t node) const { return sides[node >= n]; }
    int32_t point(int32_t node) const { return node >= n ? node - n : node; }
    double sign(int32_t node) const { return node < n ? 1 : -1; }

    bool keeps_going(int64_t more) { return (work += more) < POLL_WORK || (work = 0, !poll()); }

    void link(int32_t place, int32_t one, int32_t other, int32_t edge, double cost) {
        halves[2 * place] = {other, first_half[one], edge, cost}, first_half[one] = 2 * place;
        halves[2 * place + 1] = {one, first_half[other], edge, cost};
        first_half[other] = 2 * place + 1;
    }

    // Each node's most gaining edge, the best first. Returns the sum of their gains.
    double list_gaining_edges() {
        best.assign(count, {slack, NONE}), gaining.clear();
        for (int32_t i = 0; i < n; ++i)
            for (int32_t k = int32_t(edges.starts[i]); k < edges.starts[i + 1]; ++k) {
                const int32_t j = n + edges.cols[k];
                const double f = potentials[i], g = potentials[j], gain = f + g - edges.costs[k];
                if (!(gain > slack && gain > 0x1p-48 * (std::fabs(f) + std::fabs(g)))) continue;
                if (nodes[i].parent == j || nodes[j].parent == i) continue;
                for (int32_t end : {i, j})
                    if (gain > best[end].amount) best[end] = {gain, k};
            }
        double sum = 0;
        for (int32_t node = 0; node < count; ++node)
            if (const int32_t k = best[node].edge; k != NONE && (node < n || best[rows[k]].edge != k))
                gaining.push_back(best[node]), sum += best[node].amount;
        std::sort(gaining.begin(), gaining.end(), [](const Gain& left, const Gain& right) {
            return left.amount > right.amount || (left.amount == right.amount && left.edge < right.edge);
        });
        return sum;
    }

    // Whether the objective is below all that were seen. Where flows are best, it equals the dual's.
    bool has_fallen() {
        double objective = 0;
        for (int32_t node = 0; node < count; ++node) {
            const Side& own = side(node);
            const double w = own.weight(point(node)), rho = own.parameter[point(node)];
            const double h = potentials[node];
            objective += own.kind == KL   ? -rho * w * std::expm1(-h / rho)
                         : own.kind == L2 ? h * (w - h / rho / 2)
                                          : h * w;
        }
        return objective < least_objective && (least_objective = objective, true);
    }

    bool bring_in_gaining_edges() {
        changed.clear();
        for (const Gain& gain : gaining) {
            insert(gain.edge);
            if (!keeps_going(1 + paths[0].size() + paths[1].size())) return false;
        }
        for (int32_t node : changed) is_solved[node] = false;
        first_half.assign(count, NONE);
        for (int32_t node = 0; node < count; ++node)
            if (const Node& own = nodes[node]; own.parent != NONE)
                link(node, node, own.parent, own.edge, own.cost);
        return keeps_going(count + edges.starts[n]);
    }

    // The edge joins two trees, or makes the simplex's pivot if its cycle gains.
    void insert(int32_t edge) {
        const int32_t ends[2] = {rows[edge], n + edges.cols[edge]};
        Node added{NONE, edge, NONE, edges.costs[edge], 0};
        const bool is_cycle = climb(ends);
        int turned = paths[1].size() < paths[0].size();
        size_t length = paths[turned].size();
        if (is_cycle) {
            // More on the new edge means less on the even edges of both paths.
            double rise = added.cost, size = std::fabs(rise);
            added.flow = HUGE_VAL;
            for (int s = 0; s < 2; ++s)
                for (size_t k = 0; k < paths[s].size(); ++k) {
                    const Node& node = nodes[paths[s][k]];
                    rise += k % 2 ? node.cost : -node.cost, size += std::fabs(node.cost);
                    if (k % 2 == 0 && node.flow < added.flow)
                        added.flow = node.flow, turned = s, length = k + 1;
                }
            if (!(rise < -0x1p-50 * size)) return;
            for (const auto& path : paths)
                for (size_t k = 0; k < path.size(); ++k)
                    nodes[path[k]].flow += k % 2 ? added.flow : -added.flow;
        }
        added.parent = ends[1 - turned];
        for (size_t k = 0; k < length; ++k) {
            std::swap(added, nodes[paths[turned][k]]);
            added.parent = paths[turned][k];
        }
        changed.push_back(ends[0]);
    }

    // Lists the paths from both ends up to where they meet, or to their roots. Says if they meet.
    bool climb(const int32_t* ends) {
        int32_t at[2] = {ends[0], ends[1]};
        if (++n_visits == INT32_MAX) {
            for (Node& node : nodes) node.visit = NONE;
            n_visits = 0;
        }
        paths[0].clear(), paths[1].clear();
        for (int s = 0; at[0] != NONE || at[1] != NONE; s ^= 1) {
            if (at[s] == NONE) continue;
            Node& node = nodes[at[s]];
            if (node.visit == n_visits) {
                auto& other = paths[1 - s];
                other.erase(std::find(other.begin(), other.end(), at[s]), other.end());
                return true;
            }
            node.visit = n_visits, paths[s].push_back(at[s]), at[s] = node.parent;
        }
        return false;
    }

    // Solves the node's tree, and cuts it until no flow is negative.
    bool partition(int32_t node) {
        for (waiting.assign(1, node); !waiting.empty();) {
            const int32_t root = waiting.back();
            waiting.pop_back();
            solve_tree(root);
            if (!cut_tree()) keep_tree();
            if (!keeps_going(4 * tree.size())) return false;
        }
        return true;
    }

    // Lists the root's tree, parents first, with potentials that its edges allow.
    void walk(int32_t root) {
        tree.assign(1, {root, NONE, NONE, false, potentials[root], 0, {}});
        for (int32_t place = 0; place < int32_t(tree.size()); ++place) {
            const int32_t back = tree[place].half ^ 1;
            const double potential = tree[place].potential;
            for (int32_t k = first_half[tree[place].node]; k != NONE; k = halves[k].next)
                if (const Half& half = halves[k]; k != back && half.edge != NONE)
                    tree.push_back({half.other, place, k, false, half.cost - potential, 0, {}});
        }
    }

    // Leaves the tree's members with the potentials and the loads that balance.
    void solve_tree(int32_t root) {
        walk(root);
        if (tree.size() == 1) {
            const Side& own = side(root);
            tree[0].potential =
                own.parameter[point(root)] * (own.kind == KL ? EMPTY : own.weight(point(root)));
            return;
        }
        balance();
        const Member* heaviest = &tree[0];
        for (const Member& member : tree)
            heaviest = member.surplus.real() > heaviest->surplus.real() ? &member : heaviest;
        if (!(tree[0].surplus.real() < LIGHT * heaviest->surplus.real())) return;
        potentials[heaviest->node] = heaviest->potential;
        walk(heaviest->node), balance();
    }

    void balance() {
        shift(sides[1].kind == KL ? rough_shift() : weigh());
        const double amount = weigh();
        for (Member& member : tree) {
            member.potential += sign(member.node) * amount;
            member.surplus.change -= sign(member.node) * amount * member.softness;
        }
    }

    // Shifts the root, and works out the others anew: adding to them would keep their rounding.
    void shift(double amount) {
        tree[0].potential += sign(tree[0].node) * amount;
        for (size_t k = 1; k < tree.size(); ++k)
            tree[k].potential = halves[tree[k].half].cost - tree[tree[k].parent].potential;
    }

    // The shift that balances KL's loads, worked out in logarithms.
    double rough_shift() const {
        double tops[2] = {-HUGE_VAL, -HUGE_VAL}, totals[2] = {}, softs[2];
        for (int s = 0; s < 2; ++s) softs[s] = sides[s].kind == KL ? 1 / sides[s].parameter[0] : 0;
        for (const Member& member : tree)
            if (const int s = member.node >= n; -member.potential * softs[s] > tops[s])
                tops[s] = -member.potential * softs[s];
        for (const Member& member : tree) {
            const int s = member.node >= n;
            totals[s] += sides[s].weight(point(member.node)) * std::exp(-member.potential * softs[s] - tops[s]);
        }
        return (tops[0] - tops[1] + std::log(totals[0] / totals[1])) / (softs[0] + softs[1]);
    }

    // Sets the loads, and returns Newton's step for the shift.
    double weigh() {
        Mass excess{0, 0};
        double slope = 0;
        bool is_clamped = false;
        for (Member& member : tree) {
            const int32_t node = member.node;
            const Side& own = side(node);
            const double w = own.weight(point(node)), rho = own.parameter[point(node)];
            Mass load{own.units[point(node)], 0};
            member.softness = 0;
            if (own.kind == L2) {
                member.softness = 1 / rho, load.change = -member.potential * member.softness;
            } else if (own.kind == KL) {
                const double y = std::min(-member.potential / rho, FULLEST);
                load = y > -1 ? Mass{load.units, w * std::expm1(y)} : Mass{0, w * std::exp(y)};
                member.softness = load.real() / rho, is_clamped |= y == FULLEST;
            }
            member.surplus = load, slope += member.softness;
            excess.units += node < n ? load.units : -load.units;
            excess.change += sign(node) * load.change;
        }
        return slope > 0 && !is_clamped ? excess.real() / slope : 0;
    }

    // If a flow would be negative, the nodes of most load of which no two are neighbours can all
    // raise their potentials. An edge with neither end among them carries nothing at the optimum.
    // Returns whether it has cut any.
    bool cut_tree() {
        bool is_feasible = true;
        for (size_t k = tree.size() - 1; k > 0; --k) {
            const Mass own = tree[k].surplus;
            Mass& above = tree[tree[k].parent].surplus;
            if (own.real() > 0)
                above.units -= own.units, above.change -= own.change;
            else
                is_feasible = false;
        }
        if (is_feasible) return false;
        const size_t before = waiting.size();
        for (Member& member : tree) {
            const bool is_free = member.parent == NONE || !tree[member.parent].is_picked;
            member.is_picked = is_free && member.surplus.real() > 0;
            if (is_free && !member.is_picked && member.parent != NONE) cut_above(member);
        }
        // What is left then are flows of 0, but for rounding.
        for (size_t k = 1, is_uncut = waiting.size() == before; is_uncut && k < tree.size(); ++k)
            if (!(tree[k].surplus.real() > 0)) cut_above(tree[k]);
        wait(tree[0]);
        return true;
    }

    void cut_above(const Member& member) {
        halves[member.half].edge = halves[member.half ^ 1].edge = NONE;
        wait(member);
    }

    void wait(const Member& member) {
        potentials[member.node] = member.potential, waiting.push_back(member.node);
    }

    void keep_tree() {
        for (const Member& member : tree) {
            potentials[member.node] = member.potential, is_solved[member.node] = true;
            nodes[member.node] = {};
            if (member.parent == NONE) continue;
            const Half& half = halves[member.half];
            nodes[member.node] = {tree[member.parent].node, half.edge, NONE, half.cost, member.surplus.real()};
        }
    }
};

}  // namespace srrm::simplex

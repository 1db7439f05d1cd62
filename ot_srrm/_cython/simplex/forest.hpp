// An active-set method for the smooth penalties, exact on its edges.
//
// The optimal plan is a forest. Each pass brings in every node's most gaining edge: one between two
// trees joins them, and one within a tree makes the simplex's pivot. partition.hpp then finds the
// best flows on the new forest. The flows before are among its choices, so the objective falls.
// Two trees share only one new edge a pass, so leaves first move to better hubs, many at once.
#pragma once
#include "core/graphs.hpp"
#include "core/memory.hpp"
#include "simplex/partition.hpp"
#include "simplex/stars.hpp"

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
        nodes.assign(count, {}), is_solved.assign(count, false), roots.resize(count);
        partition.kinds[0] = sides[0].kind, partition.kinds[1] = sides[1].kind;
        for (int32_t k = 0; k < edges.starts[n]; ++k)
            if (flows[k]) link(k), flows[k] = 0;
        // Only rounding can keep both the gains and the objective from falling.
        double least_gains = HUGE_VAL;
        for (int n_idle = 0; n_idle < PATIENCE; ++n_idle) {
            list_halves();
            for (int32_t node = 0; node < count; ++node)
                if (!is_solved[node] && !solve_tree(node)) return false;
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
    static constexpr int32_t NONE = NO_NODE;
    static constexpr int PATIENCE = 16;  // passes
    static constexpr size_t AHEAD = 8;   // nodes, whose edges are on their way from memory
    static constexpr int64_t POLL_WORK = 1 << 20;

    struct Node {  // with the edge above it
        int32_t parent = NONE, edge = NONE;
        int64_t visit = NONE;
        double cost = 0, flow = 0;
    };

    struct Half {  // an edge as one of its ends sees it
        int32_t other, edge;
        double cost;
    };

    struct Link {
        int32_t node;
        Half half;
    };

    struct Gain {
        double amount;
        int32_t edge;
    };

    int32_t n = 0, count = 0;
    int64_t work = 0, n_climbs = 0;
    double least_objective = HUGE_VAL;
    std::vector<Node> nodes;
    std::vector<Link> links;  // the edges of the trees that are to be solved
    std::vector<Half> halves;
    Partition partition;
    Stars stars;
    std::vector<Gain> gaining, best;
    std::vector<int32_t> first_half, roots, paths[2];
    std::vector<bool> is_leaf, is_solved, is_changed;  // the last of each root

    const Side& side(int32_t node) const { return sides[node >= n]; }
    int32_t point(int32_t node) const { return node >= n ? node - n : node; }

    bool keeps_going(int64_t more) { return (work += more) < POLL_WORK || (work = 0, !poll()); }

    void link(int32_t k) { links.push_back({rows[k], {n + edges.cols[k], k, edges.costs[k]}}); }

    // Sorts the links by node, at both of their ends.
    void list_halves() {
        first_half.assign(count + 1, 0), halves.resize(2 * links.size());
        for (const auto& [node, half] : links) ++first_half[node], ++first_half[half.other];
        std::partial_sum(first_half.begin(), first_half.end(), first_half.begin());
        for (const auto& [node, half] : links) {
            halves[--first_half[node]] = half;
            halves[--first_half[half.other]] = {node, half.edge, half.cost};
        }
        links.clear();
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
            if (const int32_t k = best[node].edge;
                k != NONE && (node < n || best[rows[k]].edge != k))
                gaining.push_back(best[node]), sum += best[node].amount;
        std::sort(gaining.begin(), gaining.end(), [](const Gain& left, const Gain& right) {
            return left.amount > right.amount ||
                   (left.amount == right.amount && left.edge < right.edge);
        });
        return sum;
    }

    // Whether the objective is the lowest yet. With the forest's best flows, it equals the dual's.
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
        Components joined(count);
        is_changed.assign(count, false);
        move_leaves();
        for (const auto [amount, k] : gaining) {
            const int32_t one = roots[rows[k]], other = roots[n + edges.cols[k]];
            if (one == other)
                pivot(k);
            else if (joined.join(one, other))
                link(k), is_changed[one] = is_changed[other] = true;
            if (!keeps_going(1)) return false;
        }
        for (int32_t node = 0; node < count; ++node) {
            if (!is_changed[roots[node]]) continue;
            const Node& own = nodes[node];
            is_solved[node] = false;
            if (own.parent != NONE) links.push_back({node, {own.parent, own.edge, own.cost}});
        }
        return keeps_going(count + edges.starts[n]);
    }

    void move_leaves() {
        list_stars();
        for (const auto [amount, k] : gaining) {
            const int32_t source = rows[k], target = n + edges.cols[k];
            const auto [leaf, hub] =
                is_leaf[source] ? std::pair(source, target) : std::pair(target, source);
            if (!is_leaf[leaf] || best[leaf].edge != k || roots[leaf] == roots[hub]) continue;
            Node& own = nodes[leaf];
            if (const double flow = stars.move(leaf, own.parent, hub, own.flow, amount)) {
                is_changed[roots[leaf]] = is_changed[roots[hub]] = true;
                own = {hub, k, NONE, edges.costs[k], flow}, roots[leaf] = roots[hub];
            }
        }
        for (int32_t node = 0; node < count; ++node)
            if (Node& own = nodes[node]; is_leaf[node])
                own.flow = stars.settled(node, own.parent, own.flow);
    }

    void list_stars() {
        stars.reset(sides), is_leaf.assign(count, true);
        for (int32_t node = 0; node < count; ++node)
            is_leaf[nodes[node].parent == NONE ? node : nodes[node].parent] = false;
        for (int32_t node = 0; node < count; ++node)
            if (is_leaf[node]) stars.add_leaf(nodes[node].parent, nodes[node].flow);
    }

    // If the edge's cycle still gains. More on it means less on the even edges of both paths.
    void pivot(int32_t edge) {
        const int32_t ends[2] = {rows[edge], n + edges.cols[edge]};
        Node added{NONE, edge, NONE, edges.costs[edge], HUGE_VAL};
        double rise = added.cost, size = std::fabs(rise);
        size_t turned = 0, length = 0;
        climb(ends);
        for (size_t s = 0; s < 2; ++s)
            for (size_t k = 0; k < paths[s].size(); ++k) {
                const Node& node = nodes[paths[s][k]];
                rise += k % 2 ? node.cost : -node.cost, size += std::fabs(node.cost);
                if (k % 2 == 0 && node.flow < added.flow)
                    added.flow = node.flow, turned = s, length = k + 1;
            }
        if (!(rise < -0x1p-50 * size) || !length) return;
        for (const auto& path : paths)
            for (size_t k = 0; k < path.size(); ++k)
                nodes[path[k]].flow += k % 2 ? added.flow : -added.flow;
        added.parent = ends[1 - turned];
        for (size_t k = 0; k < length; ++k) {
            std::swap(added, nodes[paths[turned][k]]);
            added.parent = paths[turned][k];
        }
        is_changed[roots[ends[0]]] = true;
    }

    // Lists the paths from two nodes of a tree up to where they meet. Both climb in turn.
    void climb(const int32_t* ends) {
        int32_t at[2] = {ends[0], ends[1]};
        ++n_climbs, paths[0].clear(), paths[1].clear();
        for (int s = 0;; s ^= 1, ++work) {
            if (at[s] == NONE) continue;
            Node& node = nodes[at[s]];
            if (node.visit == n_climbs) {
                auto& other = paths[1 - s];
                other.erase(std::find(other.begin(), other.end(), at[s]), other.end());
                return;
            }
            node.visit = n_climbs, paths[s].push_back(at[s]), at[s] = node.parent;
        }
    }

    // Lists the node's tree for the partition, and takes over the parts that it leaves.
    bool solve_tree(int32_t root) {
        std::vector<Partition::Member>& tree = partition.members;
        const auto add = [&](int32_t node, int32_t parent, int32_t edge, double cost) {
            Partition::Member& member = tree.emplace_back();
            member.node = node, member.parent = parent, member.edge = edge, member.cost = cost;
            prefetch(&first_half[node], 1);
        };
        add(root, NONE, NONE, 0), tree[0].potential = potentials[root];
        for (int32_t place = 0; place < int32_t(tree.size()); ++place) {
            if (place + AHEAD < tree.size())
                prefetch(halves.data() + first_half[tree[place + AHEAD].node], 1);
            const int32_t node = tree[place].node, above = tree[place].edge;
            for (int32_t k = first_half[node]; k < first_half[node + 1]; ++k)
                if (const Half& half = halves[k]; half.edge != above)
                    add(half.other, place, half.edge, half.cost);
        }
        for (Partition::Member& member : tree) {  // apart, so that many loads are under way at once
            const Side& own = side(member.node);
            member.is_source = member.node < n, member.units = own.units[point(member.node)];
            member.rho = own.parameter[point(member.node)];
        }
        const auto keep = [&](const Partition::Member* part, int32_t size) {
            for (const Partition::Member* member = part; member < part + size; ++member) {
                const int32_t node = member->node;
                const int32_t parent = member == part ? NONE : part[member->parent].node;
                nodes[node] = {parent, member->edge, NONE, member->cost, member->surplus.real()};
                potentials[node] = member->potential, roots[node] = part->node;
                is_solved[node] = true;
            }
        };
        return partition.solve(keep, [&](int64_t more) { return keeps_going(4 * more); });
    }
};

}  // namespace srrm::simplex

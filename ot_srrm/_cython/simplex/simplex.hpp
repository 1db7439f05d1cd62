// The network simplex: improves any flow on a set of arcs until it is optimal on them.
#pragma once
inline double TUNE[16] = {0.2, 1200, 0.3, 3, 0.2, 1, 2, 12, 1.5, 96, 12, 4};
inline long COUNT[8];
#include "basis.hpp"

namespace srrm::simplex {

class Simplex {
  public:
    void reset(int32_t count) {
        n_nodes = count;
        basis.reset(count);
        idle.clear(), loaded.clear();
    }

    // Before `start`; it places the parts that no flow joins.
    void guess(int32_t node, double potential) { basis.potentials[node] = potential; }

    double potential(int32_t node) const { return basis.potentials[node]; }

    int64_t work() const { return basis.work; }

    // Only arcs of unlimited capacity may have a name.
    void add(int32_t tail, int32_t head, double cost, int64_t flow, int64_t capacity, int32_t name) {
        const Arc arc{cost, tail, head, capacity - flow, name};
        if (flow && arc.room)
            loaded.push_back({arc, flow});
        else
            idle.push_back(flow ? arc.reversed(flow) : arc);
    }

    // Builds a tree of the arcs that are neither empty nor full. Each part of it keeps the
    // potential of its first node.
    void start() {
        const size_t n_fitting = pick_forest();
        order.clear();
        for (int32_t first = 0; first < n_nodes; ++first)
            for (int32_t node = first; degrees[node] == 1 && leaders[node] != node;) {
                const auto& [arc, carried] = loaded[incident[node]];
                if (arc.tail == node)
                    basis.hang(arc, carried);
                else
                    basis.hang(arc.reversed(carried), arc.room);
                const int32_t parent = arc.tail ^ arc.head ^ node;
                order.push_back(node);
                degrees[node] = 0, --degrees[parent], incident[parent] ^= incident[node];
                node = parent;
            }
        for (int32_t node = 0; node < n_nodes; ++node)
            if (leaders[node] == node) order.push_back(node);
        basis.link(order);
        loaded.erase(loaded.begin(), loaded.begin() + n_fitting);
        is_fresh = true;
    }

    // Pivots until no arc gains more than `slack` for each unit, or for about so much work.
    // Returns whether it is done; only then are the potentials valid.
    bool improve(double slack, int64_t budget) {
        const int64_t deadline = basis.work + budget;
        for (; !loaded.empty(); loaded.pop_back()) {
            if (basis.work > deadline) return false;
            cancel_cycle(loaded.back());
        }
        while (basis.work <= deadline) {
            if (const size_t n_hot = gather_hot(slack)) {
                pivot_among(n_hot, slack, deadline);
            } else if (is_fresh) {
                return true;
            } else {
                basis.refresh();
                is_fresh = true;
            }
        }
        return false;
    }

    // Leaves a valid flow and the potentials of its tree, when `improve` is not done.
    void stop() {
        for (; !loaded.empty(); loaded.pop_back()) cancel_cycle(loaded.back());
        basis.refresh();
    }

    template <class Visit>
    void for_flows(Visit visit) const {
        basis.for_flows(visit);
    }

    // Sets the flows, by name, of the arcs that have any.
    void write_flows(int64_t* flows) const {
        for_flows([&](int32_t name, int64_t flow) { flows[name] = flow; });
    }

  private:
    struct Loaded {
        Arc arc;
        int64_t carried;
    };

    Basis basis;
    int32_t n_nodes = 0;
    bool is_fresh = false;  // no pivot has touched the potentials since they were worked out
    double typical_gain = 0, best_gain = 0, doubt = 0;
    std::vector<Arc> idle;  // the arcs outside the tree, each the way that has room
    std::vector<Loaded> loaded;
    std::vector<int32_t> leaders, degrees, incident, order;
    std::vector<double> reduced;

    int32_t leader(int32_t node) {
        while (leaders[node] != node) node = leaders[node] = leaders[leaders[node]];
        return node;
    }

    // Moves the loaded arcs that close no cycle to the front, and notes the xor of those at each
    // node: a leaf then knows its arc without any list.
    size_t pick_forest() {
        leaders.resize(n_nodes), degrees.assign(n_nodes, 0), incident.assign(n_nodes, 0);
        for (int32_t node = 0; node < n_nodes; ++node) leaders[node] = node;
        int32_t count = 0;
        for (Loaded& each : loaded) {
            const int32_t first = leader(each.arc.tail), second = leader(each.arc.head);
            if (first == second) continue;
            leaders[std::max(first, second)] = std::min(first, second);
            for (int32_t end : {each.arc.tail, each.arc.head}) ++degrees[end], incident[end] ^= count;
            std::swap(each, loaded[count++]);
        }
        return count;
    }

    void cancel_cycle(Loaded each) {
        if (basis.reduced(each.arc) >= 0) each = {each.arc.reversed(each.carried), each.arc.room};
        if (basis.pivot(each.arc, false, each.carried) == Basis::SWAPPED) idle.push_back(each.arc);
        is_fresh = false;
    }

    // Moves the arcs that gain, or nearly do, to the front, and returns their count.
    size_t gather_hot(double slack) {
        basis.flush();
        const double* potentials = basis.potentials.data();
        double largest = 0;
        for (int32_t node = 0; node < n_nodes; ++node)
            largest = std::max(largest, std::fabs(potentials[node]));
        doubt = 0x1p-32 * largest;
        reduced.resize(idle.size());
        double sum = 0;
        size_t n_gaining = 0;
        best_gain = 0;
        for (size_t k = 0; k < idle.size(); ++k) {
            const Arc& arc = idle[k];
            const double tail = potentials[arc.tail];
            reduced[k] = arc.cost + potentials[arc.head] - tail;
            const bool gains = -reduced[k] > slack + 0x1p-50 * std::fabs(tail);
            const double gain = gains ? -reduced[k] : 0;
            n_gaining += gains, sum += gain, best_gain = std::max(best_gain, gain);
        }
        basis.work += idle.size();
        COUNT[3] += idle.size();
        if (!n_gaining) return 0;
        const double near = TUNE[2] * sum / n_gaining;
        size_t n_hot = 0;
        for (size_t k = 0; k < idle.size(); ++k)
            if (reduced[k] < near) std::swap(idle[k], idle[n_hot++]);
        return n_hot;
    }

    // Each pass takes the arcs that gain a good share of the best gain in the pass before.
    void pivot_among(size_t n_hot, double slack, int64_t deadline) {
        for (double left = TUNE[3] * idle.size(); left > 0 && best_gain > slack; left -= n_hot) {
            const double wanted = std::max(slack, TUNE[4] * best_gain);
            best_gain = 0;
            basis.work += n_hot;
            COUNT[4] += n_hot;
            for (size_t k = 0; k < n_hot; ++k) {
                const double gain = -basis.reduced(idle[k]);
                best_gain = std::max(best_gain, gain);
                if (gain <= wanted) continue;
                const Basis::Outcome outcome = basis.pivot(idle[k], gain < doubt);
                if (outcome == Basis::JOINED) idle[k] = {HUGE_VAL, 0, 0, 0, NO_NAME};
                if (outcome != Basis::USELESS)
                    is_fresh = false;
                else if (is_fresh)
                    idle[k].cost += std::max(2 * gain, 0x1p-51 * std::fabs(idle[k].cost));
                else
                    return refresh();
                if (basis.work > deadline) return;
            }
        }
    }

    void refresh() {
        basis.refresh();
        is_fresh = true;
    }
};

}  // namespace srrm::simplex

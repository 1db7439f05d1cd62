// The network simplex: improves any flow on a set of arcs until it is optimal on them.
#pragma once
#include "basis.hpp"
#include "core/graphs.hpp"

namespace srrm::simplex {

class Simplex {
  public:
    void reset(int32_t count, size_t n_arcs) {
        reserve_large(idle, n_arcs);
        n_nodes = count;
        basis.reset(count);
        idle.clear(), loaded.clear(), near = 0;
    }

    // Before `start`; it places the parts that no flow joins.
    void guess(int32_t node, double potential) { basis.potentials[node] = potential; }

    double potential(int32_t node) const { return basis.potentials[node]; }

    void add(int32_t tail, int32_t head, double cost, int64_t flow, int32_t name) {
        const Arc arc{cost, tail, head, UNLIMITED - flow, name};
        if (flow)
            loaded.push_back({arc, flow});
        else
            idle.push_back(arc);
    }

    // Builds a tree of the arcs that carry flow. Each part of it keeps the
    // potential of its first node.
    void start() {
        Components parts(n_nodes);
        const size_t n_fitting = pick_forest(parts);
        order.clear();
        for (int32_t first = 0; first < n_nodes; ++first)
            for (int32_t node = first; degrees[node] == 1 && parts.leader(node) != node;) {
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
            if (parts.leader(node) == node) order.push_back(node);
        basis.link(order);
        loaded.erase(loaded.begin(), loaded.begin() + n_fitting);
        is_fresh = true;
    }

    // Pivots until the arcs' gains add up to `tolerated` at most, or for about so much work.
    // Returns whether it is done; only then are the potentials valid.
    bool improve(double tolerated, int64_t budget) {
        const int64_t deadline = basis.work + budget;
        for (; !loaded.empty(); loaded.pop_back()) {
            if (basis.work > deadline) return false;
            cancel_cycle(loaded.back());
        }
        while (basis.work <= deadline) {
            // There are more arcs than nodes, so gains too small for a pivot can add up to more.
            if (const double slack = tolerated / n_nodes;
                gather_hot() > tolerated && best_gain > slack) {
                pivot_among_hot(slack, deadline);
            } else if (is_fresh) {
                return true;
            } else {
                refresh();
            }
        }
        return false;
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
    // Chosen on weighted clouds and images of 100,000 points; half or twice each does about as
    // well.
    static constexpr double NEAR = 0.15;     // of the mean gain: a wider hot list lasts longer
    static constexpr double HOT_PASSES = 4;  // the work on one hot list, in passes over all arcs
    static constexpr double WANTED = 0.05;   // of the best gain: more means fewer, longer pivots

    struct Loaded {
        Arc arc;
        int64_t carried;
    };

    Basis basis;
    int32_t n_nodes = 0;
    bool is_fresh = false;  // no pivot has touched the potentials since they were worked out
    double best_gain = 0, near = 0;
    std::vector<Arc> idle;  // the arcs outside the tree, each the way that has room
    std::vector<Loaded> loaded;
    std::vector<int32_t> degrees, incident, order;
    std::vector<Offer> hot;
    std::vector<uint32_t> places;  // of the hot arcs among the idle

    // Moves the loaded arcs that close no cycle to the front, and notes the xor of those at each
    // node: a leaf then knows its arc without any list.
    size_t pick_forest(Components& parts) {
        degrees.assign(n_nodes, 0), incident.assign(n_nodes, 0);
        int32_t count = 0;
        for (Loaded& each : loaded) {
            if (!parts.join(each.arc.tail, each.arc.head)) continue;
            for (int32_t end : {each.arc.tail, each.arc.head})
                ++degrees[end], incident[end] ^= count;
            std::swap(each, loaded[count++]);
        }
        return count;
    }

    void cancel_cycle(Loaded each) {
        if (basis.reduced(each.arc) >= 0) each = {each.arc.reversed(each.carried), each.arc.room};
        if (basis.pivot(each.arc, false, each.carried) == Basis::SWAPPED) idle.push_back(each.arc);
        is_fresh = false;
    }

    static bool is_rounding(double gain, double potential, double cost) {
        return !(gain > 0x1p-50 * std::fabs(potential) + 0x1p-48 * std::fabs(cost));
    }

    // Lists the arcs that gain, or nearly do, and returns the sum of the gains.
    double gather_hot() {
        const double* potentials = basis.potentials.data();
        const Arc* arcs = idle.data();
        places.resize(idle.size());
        uint32_t* const listed = places.data();
        size_t count = 0;
        const double limit = near;
        for (size_t k = 0; k < idle.size(); ++k) {
            listed[count] = uint32_t(k);
            count += arcs[k].cost + potentials[arcs[k].head] - potentials[arcs[k].tail] < limit;
        }
        basis.work += idle.size();
        double sum = 0, best = 0;
        size_t n_gaining = 0;
        hot.resize(count);
        for (size_t k = 0; k < count; ++k) {
            const Arc& arc = arcs[listed[k]];
            hot[k] = {arc.cost, arc.tail, arc.head};
            const double tail = potentials[arc.tail],
                         gain = tail - (arc.cost + potentials[arc.head]);
            const bool gains = !is_rounding(gain, tail, arc.cost);
            n_gaining += gains, sum += gains ? gain : 0, best = std::max(best, gains ? gain : 0);
        }
        best_gain = best, near = n_gaining ? NEAR * sum / n_gaining : 0;
        return sum;
    }

    // Each pass takes the arcs that gain a good share of the best gain in the pass before.
    void pivot_among_hot(double slack, int64_t deadline) {
        for (double left = HOT_PASSES * idle.size(); left > 0 && best_gain > slack;
             left -= hot.size()) {
            const double wanted = std::max(slack, WANTED * best_gain);
            best_gain = 0;
            if (!take_gains(wanted, deadline)) return;
        }
    }

    // Returns whether another pass may follow.
    bool take_gains(double wanted, int64_t deadline) {
        basis.work += hot.size();
        Offer *const first = hot.data(), *const last = first + hot.size();
        for (size_t k = 0;
             (k = basis.find(first + k, last, wanted, best_gain) - first) < hot.size(); ++k) {
            Arc& arc = idle[places[k]];
            const double gain = -basis.reduced(arc);
            if (is_rounding(gain, basis.potentials[arc.tail], arc.cost)) continue;
            const Basis::Outcome outcome = basis.pivot(arc, gain < basis.doubt);
            if (outcome == Basis::JOINED) arc = {HUGE_VAL, 0, 0, 0, NO_NAME};
            if (outcome != Basis::USELESS)
                is_fresh = false;
            else if (is_fresh)
                arc.cost += std::max(2 * gain, 0x1p-51 * std::fabs(arc.cost));
            else
                return refresh(), false;
            hot[k] = {arc.cost, arc.tail, arc.head};
            if (basis.work > deadline) return false;
        }
        return true;
    }

    void refresh() {
        basis.refresh();
        is_fresh = true;
    }
};

}  // namespace srrm::simplex

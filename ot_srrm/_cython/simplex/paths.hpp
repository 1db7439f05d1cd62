// Shortest paths along which an excess can move, on the edges of a plan.
//
// A positive excess goes from a source to a target by adding to their flow, and back by taking from
// it. A negative one does the reverse. Lengths are small integers, so Dijkstra's queue is buckets.
#pragma once
#include <cmath>

#include "core/checked.hpp"
#include "core/graphs.hpp"
#include "core/side.hpp"

namespace srrm::simplex {

// The nodes are the n sources and then the m targets.
class Paths {
  public:
    static constexpr int32_t NONE = -1;

    struct Step {
        int32_t node, edge;  // the edge on which it was reached, or none at an origin
    };

    Edges edges;
    const int32_t* rows;
    // Reduced costs, in units of a typical one with flow. An infinite one closes its edge.
    const float* slacks;
    int64_t* flows;
    int32_t n, m;
    int64_t work = 0;  // edges looked at so far

    void prepare() {
        columns = Buckets(edges.starts[n], m, [&](int64_t k) { return edges.cols[k]; });
        labels.assign(n + m, {UNREACHED, NONE});
    }

    double mean_flow() const {
        double total = 0;
        int64_t n_used = 0;
        for (int64_t k = 0; k < edges.starts[n]; ++k)
            total += double(flows[k]), n_used += flows[k] > 0;
        return total / double(std::max<int64_t>(n_used, 1));
    }

    int32_t across(int32_t edge, int32_t node) const {
        return rows[edge] ^ (n + edges.cols[edge]) ^ node;
    }

    // For an excess of this sign and about this size.
    void reset(int new_sign, int64_t amount) {
        for (int32_t node : reached) labels[node].distance = UNREACHED;
        reached.clear(), sign = new_sign, lengths[0] = UNREACHED;
        for (int bits = 1, wide = bit_length(amount); bits < 65; ++bits)
            lengths[bits] = std::clamp(1 + THIN * (wide - bits), 1, LONGEST);
    }

    // Returns false if it has been reached already.
    bool start_at(int32_t node) {
        if (labels[node].distance != UNREACHED) return false;
        labels[node].distance = 0;
        reached.push_back(node), waiting[0].push_back({node, NONE});
        return true;
    }

    const std::vector<int32_t>& reached_nodes() const { return reached; }

    // Calls visit(step) for the nearest nodes first, until that returns false. No path goes on from
    // a node that is an end, and an end is visited once for each edge that leads to it.
    template <class IsEnd, class Visit>
    void search(IsEnd is_end, Visit visit) {
        bool goes_on = true;
        for (int32_t distance = 0, last = 0; distance <= last; ++distance) {
            std::vector<Step>& bucket = waiting[distance % (LONGEST + 1)];
            for (const Step step : bucket) {
                if (!goes_on || labels[step.node].distance == SETTLED) continue;
                if (!is_end(step.node)) {
                    labels[step.node] = {SETTLED, step.edge};
                    last = std::max(last, go_on_from(step.node, distance, is_end));
                }
                goes_on = visit(step);
            }
            bucket.clear();
        }
    }

    // The origin of the path to this step, and the most that the path can carry.
    std::pair<int32_t, int64_t> trace(Step step) {
        int64_t most = INT64_MAX;
        for (; step.edge != NONE; step = before(step), ++work)
            if (adds_from(step.node)) most = std::min(most, flows[step.edge]);
        return {step.node, most};
    }

    void carry(Step step, int64_t amount) {
        for (; step.edge != NONE; step = before(step)) {
            flows[step.edge] += adds_from(step.node) ? -amount : amount;
            SRRM_ASSERT(flows[step.edge] >= 0);
        }
    }

  private:
    static constexpr int32_t LONGEST = 1023;
    // Distances that are none. An end that has been reached stays open to longer paths.
    static constexpr int32_t UNREACHED = INT32_MAX / 2, OPEN = UNREACHED - 1, SETTLED = -1;
    static constexpr int THIN = 32;  // the length of a flow, for each bit that it is too thin

    struct Label {
        int32_t distance, edge;
    };

    int sign;
    int32_t lengths[65];  // of taking from a flow, by its bit length
    Buckets columns;
    std::vector<Label> labels;
    std::vector<int32_t> reached;
    std::vector<Step> waiting[LONGEST + 1];

    bool adds_from(int32_t node) const { return (node < n) == (sign > 0); }

    Step before(Step step) const {
        const int32_t node = across(step.edge, step.node);
        return {node, labels[node].edge};
    }

    // Returns the greatest distance at which it has left a step waiting.
    template <class IsEnd>
    int32_t go_on_from(int32_t node, int32_t distance, IsEnd is_end) {
        int32_t last = distance;
        const auto reach = [&](int32_t edge, int32_t other, int32_t length) {
            int32_t& known = labels[other].distance;
            if (distance + length >= known) return;
            if (known == UNREACHED) reached.push_back(other);
            known = is_end(other) ? OPEN : distance + length;
            last = std::max(last, distance + length);
            waiting[(distance + length) % (LONGEST + 1)].push_back({other, edge});
        };
        if (adds_from(node))
            for_edges(node, [&](int32_t edge, int32_t other) {
                const int32_t length = 1 + int32_t(std::min<float>(slacks[edge], LONGEST - 1));
                reach(edge, other, slacks[edge] < HUGE_VALF ? length : UNREACHED);
            });
        else
            for_edges(node, [&](int32_t edge, int32_t other) {
                reach(edge, other, lengths[bit_length(flows[edge])]);
            });
        return last;
    }

    // Calls visit(edge, the node across it).
    template <class Visit>
    void for_edges(int32_t node, Visit visit) {
        const int32_t first = node < n ? edges.starts[node] : columns.starts[node - n];
        const int32_t last = node < n ? edges.starts[node + 1] : columns.starts[node - n + 1];
        work += last - first;
        if (node < n)
            for (int32_t k = first; k < last; ++k) visit(k, n + edges.cols[k]);
        else
            for (int32_t k = first; k < last; ++k) visit(columns.order[k], rows[columns.order[k]]);
    }
};

}  // namespace srrm::simplex

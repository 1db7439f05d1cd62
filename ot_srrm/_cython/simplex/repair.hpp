// Makes whole flows that nearly give each node its load do so exactly, on the edges given.
#pragma once
#include <cmath>

#include "core/checked.hpp"
#include "core/graphs.hpp"
#include "core/side.hpp"

namespace srrm::simplex {

class Repair {
  public:
    Edges edges;
    const int32_t* rows;
    const float* slacks;  // reduced costs, in units of what a typical edge with flow has
    int64_t* flows;
    // Of the n sources and then the m targets: what each lacks, and how much more (residuals[0]) or
    // less (residuals[1]) it may take.
    int64_t *lacks, *residuals[2];
    int64_t missing;  // from a required total, in the sources' loads
    bool has_total;
    int32_t n, m;
    int (*poll)();

    // Returns whether at most so much is left lacking.
    bool run(double tolerated) {
        along_heavy_forest();
        const Buckets columns(edges.starts[n], m, [&](int64_t k) { return edges.cols[k]; });
        double least = HUGE_VAL;
        for (int round = 0, n_idle = 0; round < MOST_ROUNDS && n_idle < 4 && !poll(); ++round) {
            int32_t counts[2] = {};
            double total = 0;
            for (int32_t node = 0; node < n + m; ++node)
                if (absorb(node)) ++counts[excess(node) > 0], total += std::abs(lacks[node]);
            if (total <= tolerated && !(has_total && missing)) return true;
            n_idle = total < 0.97 * least ? 0 : n_idle + 1;
            least = total ? std::min(least, total) : HUGE_VAL;
            const int more = counts[1] > counts[0] || (counts[1] == counts[0] && round % 2);
            const int sign = (total ? more : missing > 0) ? 1 : -1;
            along_shortest_paths(columns, sign, counts[more], total / std::max(counts[more], 1));
        }
        return false;
    }

  private:
    // A round halves the count of unbalanced nodes, unless flows are too thin for what must pass.
    static constexpr int MOST_ROUNDS = 60, LONGEST = 1023;
    static constexpr int THIN = 64;  // the length of a flow, for each bit that it is too thin

    std::vector<int32_t> distances, ways, roots, settled, waiting[LONGEST + 1];

    int64_t excess(int32_t node) const { return node < n ? lacks[node] : -lacks[node]; }

    void raise_load(int32_t node, int64_t amount) {
        lacks[node] += amount, residuals[0][node] -= amount, residuals[1][node] += amount;
        missing -= node < n ? amount : 0;
    }

    // Returns what the node still lacks.
    int64_t absorb(int32_t node) {
        if (lacks[node])
            raise_load(node, std::clamp(-lacks[node], -residuals[1][node], residuals[0][node]));
        return lacks[node];
    }

    int32_t across(int32_t k, int32_t node) const { return rows[k] ^ (n + edges.cols[k]) ^ node; }

    void pass_on(int32_t node, int32_t k) {
        SRRM_ASSERT(flows[k] >= 0 && (rows[k] == node || n + edges.cols[k] == node));
        const int64_t change = std::max(lacks[node], -flows[k]);
        flows[k] += change, lacks[node] -= change, lacks[across(k, node)] -= change;
    }

    // Most errors cancel on a spanning forest of the heaviest edges.
    void along_heavy_forest() {
        std::vector<int32_t> used, degrees(n + m), incident(n + m);
        for (int32_t k = 0; k < edges.starts[n]; ++k)
            if (flows[k]) used.push_back(k);
        const auto lightness = [&](int64_t place) { return 64 - bit_length(flows[used[place]]); };
        Components components(n + m);
        for (int32_t place : Buckets(used.size(), 64, lightness).order)
            if (const int32_t k = used[place]; components.join(rows[k], n + edges.cols[k]))
                for (int32_t end : {rows[k], n + edges.cols[k]}) ++degrees[end], incident[end] ^= k;
        // A leaf knows its edge from the xor of those that are left.
        for (int32_t first = 0; first < n + m; ++first)
            for (int32_t node = first; degrees[node] == 1;) {
                const int32_t k = incident[node], parent = across(k, node);
                absorb(node), pass_on(node, k);
                degrees[node] = 0, --degrees[parent], incident[parent] ^= k, node = parent;
                if (node > first) break;
            }
    }

    // Each node whose excess has this sign passes it to the nearest with the other sign, however
    // little that needs, or with room. Without such nodes, the sources and targets that are nearest
    // make up the total. Dijkstra's search runs on buckets, as lengths are small integers.
    void along_shortest_paths(const Buckets& columns, int sign, int32_t n_movers, double amount) {
        const int wide = bit_length(int64_t(amount)) + 2;
        distances.assign(n + m, INT32_MAX), ways.assign(n + m, -1), roots.resize(n + m);
        for (auto& bucket : waiting) bucket.clear();
        settled.clear();
        const bool is_for_total = !n_movers;
        for (int32_t node = is_for_total ? n : 0; node < n + m; ++node) {
            const int64_t room = residuals[(node < n) == (sign > 0)][node];
            if (sign * excess(node) < 0 || room > amount / 8)
                distances[node] = 0, roots[node] = node, waiting[0].push_back(node);
        }
        for (int32_t distance = 0, last = 0; distance <= last; ++distance) {
            if (is_for_total ? !missing : !n_movers) break;
            auto& bucket = waiting[distance % (LONGEST + 1)];
            for (int32_t node : bucket) {
                if (distances[node] != distance) continue;
                settled.push_back(node), n_movers -= sign * excess(node) > 0;
                if (const int64_t* room = residuals[sign < 0]; is_for_total && node < n) {
                    const int64_t more = std::min({sign * missing, room[node], room[roots[node]]});
                    raise_load(node, sign * more), raise_load(roots[node], sign * more);
                }
                const bool adds = (node >= n) == (sign > 0);
                const auto reach = [&](int32_t k, int32_t other) {
                    if (!adds && !flows[k]) return;
                    const int length = adds ? int(std::min<float>(slacks[k], LONGEST))
                                            : THIN * std::max(wide - bit_length(flows[k]), 0);
                    const int32_t further = distance + std::min(1 + length, LONGEST);
                    if (further >= distances[other]) return;
                    distances[other] = further, ways[other] = k, roots[other] = roots[node];
                    last = std::max(last, further);
                    waiting[further % (LONGEST + 1)].push_back(other);
                };
                for_edges(columns, node, reach);
            }
            bucket.clear();
        }
        // What a thin flow cannot take goes to any other node that is nearer.
        for (auto node = settled.rbegin(); node != settled.rend(); ++node) {
            if (ways[*node] >= 0 && lacks[*node]) pass_on(*node, ways[*node]);
            if (lacks[*node] < 0 && sign * excess(*node) > 0)
                for_edges(columns, *node, [&](int32_t k, int32_t other) {
                    if (distances[other] < distances[*node]) pass_on(*node, k);
                });
        }
    }

    template <class Visit>
    void for_edges(const Buckets& columns, int32_t node, Visit visit) const {
        if (node < n)
            for (int32_t k = edges.starts[node]; k < edges.starts[node + 1]; ++k)
                visit(k, n + edges.cols[k]);
        else
            for (int32_t k = columns.starts[node - n]; k < columns.starts[node - n + 1]; ++k)
                visit(columns.order[k], rows[columns.order[k]]);
    }
};

}  // namespace srrm::simplex

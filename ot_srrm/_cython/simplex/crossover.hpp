// Cancels a plan's cycles, each in its cheaper direction, until its entries form a forest.
#pragma once
#include "core/graphs.hpp"
#include "core/team.hpp"

namespace srrm::simplex {

struct Entries {
    const int32_t *rows, *cols;
    int64_t* masses;
    int64_t size;
};

// Entries between neighbours come first, which keeps most cycles short and lets runs of targets
// work on threads. A source counts as lying at its place among the targets.
class Crossover {
  public:
    int (*poll)();

    // Returns false if interrupted.
    bool run(Entries entries, const double* costs, const int32_t* places, int32_t n, int32_t m,
             int n_threads) {
        plan = entries, n_sources = n, nodes.assign(n + m, {0, 0, NONE, NONE, NONE});
        const int bits = bit_length(m), low = std::max(bits - RUN_BITS, 0), runs = 1 << RUN_BITS;
        const Buckets sorted(plan.size, 32 * (runs + 1), [&](int64_t k) {
            const int distance = bit_length(places[plan.rows[k]] ^ plan.cols[k]);
            return 32 * (distance > low ? runs : plan.cols[k] >> low) + distance;
        });
        const auto insert_run = [&](int run) {
            std::vector<int32_t> paths[2];
            for (int32_t k = sorted.starts[32 * run]; k < sorted.starts[32 * run + 32]; ++k) {
                insert(sorted.order[k], costs[sorted.order[k]], paths);
                if (run == runs && k % 4096 == 4095 && poll()) return false;
            }
            return true;
        };
        Team(std::min(n_threads, parts_for(plan.size))).run(runs, insert_run);
        if (!insert_run(runs)) return false;
        for (const Node& node : nodes)
            if (node.parent != NONE) plan.masses[node.entry] = node.mass;
        return true;
    }

  private:
    static constexpr int32_t NONE = -1, RUN_BITS = 2;

    struct Node {  // with the entry above it
        int64_t mass;
        double cost;
        int32_t parent, entry, visit;
    };

    Entries plan;
    int32_t n_sources;
    std::vector<Node> nodes;

    void insert(int32_t entry, double cost, std::vector<int32_t>* paths) {
        int32_t ends[2] = {plan.rows[entry], n_sources + plan.cols[entry]};
        Node added{plan.masses[entry], cost, NONE, entry, NONE};
        plan.masses[entry] = 0;
        // Both ends climb in turn, until one finds the other's trail.
        int32_t at[2] = {ends[0], ends[1]}, top = NONE;
        paths[0].clear(), paths[1].clear();
        while (top == NONE && (at[0] != NONE || at[1] != NONE))
            for (int side = 0; side < 2 && top == NONE; ++side) {
                if (at[side] == NONE) continue;
                Node& node = nodes[at[side]];
                if (node.visit == entry) top = at[side];
                node.visit = entry, paths[side].push_back(at[side]), at[side] = node.parent;
            }
        int turned = paths[1].size() < paths[0].size();
        size_t length = paths[turned].size();
        if (top != NONE) {
            // More on the new entry means less on the even entries of both paths.
            double rise = cost;
            for (int side = 0; side < 2; ++side) {
                auto& path = paths[side];
                path.erase(std::find(path.begin(), path.end(), top), path.end());
                for (size_t k = 0; k < path.size(); ++k)
                    rise += k % 2 ? nodes[path[k]].cost : -nodes[path[k]].cost;
            }
            const size_t falling = rise >= 0;
            int64_t amount = falling ? added.mass : INT64_MAX;
            length = 0;
            for (int side = 0; side < 2; ++side)
                for (size_t k = falling; k < paths[side].size(); k += 2)
                    if (nodes[paths[side][k]].mass < amount)
                        amount = nodes[paths[side][k]].mass, turned = side, length = k + 1;
            for (int side = 0; side < 2; ++side)
                for (size_t k = 0; k < paths[side].size(); ++k)
                    nodes[paths[side][k]].mass += k % 2 == falling ? -amount : amount;
            added.mass += falling ? -amount : amount;
        }
        added.parent = ends[1 - turned];
        for (size_t k = 0; k < length; ++k) {
            std::swap(added, nodes[paths[turned][k]]);
            added.parent = paths[turned][k];
        }
    }
};

}  // namespace srrm::simplex

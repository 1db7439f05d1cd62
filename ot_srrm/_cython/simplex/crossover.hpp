// Cancels a plan's cycles, each in its cheaper direction, until its entries form a forest.
#pragma once
#include "core/dissection.hpp"
#include "core/memory.hpp"

namespace srrm::simplex {

struct Entries {
    const int32_t *rows, *cols;
    int64_t* masses;
    int64_t size;
};

// Entries between neighbours come first, which keeps most cycles short and lets regions of targets
// work on threads. A source counts as lying at its place among the targets.
class Crossover {
  public:
    int (*poll)();

    // The first `n_shared` entries end at nodes that are near all others. They go in before the
    // rest, and leave no regions apart.
    void run(Entries entries, const double* costs, const int32_t* places, int32_t n, int32_t m,
             int64_t n_shared, int n_threads) {
        Team team(n_threads, entries.size);
        const Dissection regions(m, n_shared ? 0 : MOST_PARTS_BITS);
        plan = entries, n_sources = n, nodes.resize(n + m);
        team.for_each(n + m, [&](int64_t node) { nodes[node] = {0, 0, NONE, NONE, NONE}; });
        const Buckets sorted = by_region_and_distance(team, regions, places, n_shared);
        bool is_stopped = false;
        for (int level = 0; level <= regions.top() && !is_stopped && !poll(); ++level)
            regions.on_level(team, level, [&](Dissection::Region region) {
                std::vector<int32_t> paths[2];
                const int32_t* const starts = &sorted.starts[DISTANCES * region.number];
                for (int32_t k = starts[0]; k < starts[DISTANCES]; ++k) {
                    insert(sorted.order[k], costs[sorted.order[k]], paths);
                    // Only the calling thread, which has the top region, may poll.
                    if (level == regions.top() && k % 4096 == 4095 && (is_stopped = poll())) return;
                }
            });
        team.for_each(n + m, [&](int64_t k) {
            if (nodes[k].parent != NONE) plan.masses[nodes[k].entry] = nodes[k].mass;
        });
    }

  private:
    static constexpr int32_t NONE = -1, DISTANCES = 33;

    struct Node {  // with the entry above it
        int64_t mass;
        double cost;
        int32_t parent, entry, visit;
    };

    Entries plan;
    int32_t n_sources;
    Buffer<Node> nodes;

    // Empty entries go to region 0, which is none. They spread over its keys to count faster.
    Buckets by_region_and_distance(Team& team, const Dissection& regions, const int32_t* places,
                                   int64_t n_shared) const {
        Buffer<uint16_t> keys;
        keys.resize(plan.size);
        team.for_each(plan.size, [&](int64_t k) {
            const int32_t place = places[plan.rows[k]], col = plan.cols[k];
            const int distance = k < n_shared ? 0 : 1 + bit_length(place ^ col);
            const int key = DISTANCES * regions.region_of(place, col) + distance;
            keys[k] = uint16_t(plan.masses[k] ? key : k % DISTANCES);
        });
        return {plan.size, DISTANCES * regions.n_regions(), [&](int64_t k) { return keys[k]; }};
    }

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

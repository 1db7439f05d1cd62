// Sums over edges at their targets, on threads.
//
// The sources are cut into parts. Each part adds into slots of its own, one for each target that it
// reaches, and each target then adds up its slots. So the memory does not grow with the count of
// parts, and the order of each sum is fixed.
#pragma once
#include "core/graphs.hpp"
#include "core/memory.hpp"
#include "core/side.hpp"
#include "core/team.hpp"

namespace srrm::newton {

class Scatter {
  public:
    Buffer<int32_t> slots;  // of each edge, among its part's

    void build(Team& team, const Edges& edges, int32_t n, int32_t m) {
        const int64_t *const starts = edges.starts, n_edges = starts[n];
        const int count = parts_for(n_edges);
        first_sources.assign(count + 1, n), first_slots.assign(count + 1, 0), slots.resize(n_edges);
        for (int part = 0; part < count; ++part)
            first_sources[part] =
                int32_t(std::lower_bound(starts, starts + n, n_edges * part / count) - starts);
        std::vector<std::vector<int32_t>> reached(count);
        team.run(count, [&](int part) { reached[part] = number_slots(edges, part, m); });
        std::vector<int32_t> targets;
        for (int part = 0; part < count; ++part) {
            targets.insert(targets.end(), reached[part].begin(), reached[part].end());
            first_slots[part + 1] = int32_t(targets.size());
        }
        Buckets by_target(targets.size(), m, [&](int64_t slot) { return targets[slot]; });
        shares.resize(targets.size()), first_shares = std::move(by_target.starts), n_targets = m;
        team.for_each(targets.size(), [&](int64_t k) {
            shares[k] = {by_target.order[k], targets[by_target.order[k]]};
        });
    }

    int n_parts() const { return int(first_sources.size()) - 1; }

    int32_t first_source(int part) const { return first_sources[part]; }

    template <class Visit>
    void for_sources(Team& team, Visit visit) const {
        team.run(n_parts(), [&](int part) {
            for (int32_t i = first_sources[part]; i < first_sources[part + 1]; ++i) visit(i);
        });
    }

    // send(part, sums) adds the value of each edge k to sums[slots[k]]. The totals gain these sums.
    template <class Value, class Send>
    void add(Team& team, Buffer<Value>& room, Value* totals, Send send) const {
        room.resize(first_slots.back());
        Value* const sums = room.data();
        team.run(n_parts(), [&](int part) {
            std::fill(sums + first_slots[part], sums + first_slots[part + 1], Value{});
            send(part, sums + first_slots[part]);
        });
        team.for_ranges(n_targets, [&](int64_t first, int64_t last) {
            for (int32_t k = first_shares[first]; k < first_shares[last]; ++k)
                totals[shares[k].target] += sums[shares[k].slot];
        });
    }

  private:
    struct Share {
        int32_t slot, target;
    };

    int32_t n_targets = 0;
    std::vector<int32_t> first_sources, first_slots;  // of each part, and the ends
    Buffer<Share> shares;                             // by target
    std::vector<int32_t> first_shares;

    // Returns the slots' targets. A hash table finds them, as a part reaches few of all.
    std::vector<int32_t> number_slots(const Edges& edges, int part, int32_t m) {
        const int64_t first = edges.starts[first_sources[part]];
        const int64_t last = edges.starts[first_sources[part + 1]];
        const int bits = bit_length(std::min<int64_t>(last - first, m)) + 1;
        std::vector<int32_t> table(size_t(1) << bits, -1), targets;
        for (int64_t k = first; k < last; ++k) {
            const int32_t target = edges.cols[k];
            size_t place = uint64_t(target) * 0x9e3779b97f4a7c15u >> (64 - bits);
            while (table[place] >= 0 && targets[table[place]] != target)
                place = (place + 1) & (table.size() - 1);
            if (table[place] < 0) table[place] = int32_t(targets.size()), targets.push_back(target);
            slots[k] = table[place];
        }
        return targets;
    }
};

}  // namespace srrm::newton

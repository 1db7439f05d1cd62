// A tree's nodes as a ring in preorder, along which a subtree's potentials are raised one by one.
#pragma once
#include "tree.hpp"

namespace srrm::simplex {

class Preorder {
  public:
    void build(const std::vector<int32_t>& order, const std::vector<Node>& nodes) {
        const size_t count = order.size();
        next.resize(count), previous.resize(count), last.resize(count);
        for (size_t place = 0; place < count; ++place) {
            join(order[place], order[place + 1 < count ? place + 1 : 0]);
            last[order[place]] = order[place + nodes[order[place]].size - 1];
        }
    }

    // Call it while the nodes still have their old parents. Returns how many were raised.
    int32_t apply(const Move& move, const Node* nodes, double* potentials) {
        const int32_t *stem = move.stem, top = stem[move.length - 1];
        const int32_t before_all = previous[top], after_all = next[last[top]];
        replace_last(nodes, nodes[top].parent, last[top], before_all);
        // Each node of the stem follows the one below it, with what is left of its subtree.
        int32_t end = last[stem[0]], before = previous[stem[0]], after = next[end];
        for (int32_t k = 1; k < move.length; ++k) {
            const int32_t node = stem[k], node_before = previous[node];
            join(end, node);
            end = before, before = node_before;
            if (last[node] != last[stem[k - 1]]) {
                const int32_t node_after = next[last[node]];
                join(end, after);
                end = last[node], after = node_after;
            }
        }
        for (int32_t k = 0; k < move.length; ++k) last[stem[k]] = end;
        join(before_all, after_all);
        join(end, next[move.holder]);
        join(move.holder, stem[0]);
        replace_last(nodes, move.holder, move.holder, end);
        const int32_t others = int32_t(next.size()) - move.size;
        if (move.size <= others)
            raise(potentials, stem[0], end, move.size, move.shift);
        else
            raise(potentials, next[end], move.holder, others, -move.shift);
        return std::min(move.size, others);
    }

  private:
    std::vector<int32_t> next, previous, last;  // the last node of each subtree

    void join(int32_t first, int32_t second) { next[first] = second, previous[second] = first; }

    void replace_last(const Node* nodes, int32_t node, int32_t old_end, int32_t end) {
        for (; node >= 0 && last[node] == old_end; node = nodes[node].parent) last[node] = end;
    }

    // From both ends at once, as each step waits for the load before it.
    void raise(double* potentials, int32_t from, int32_t to, int32_t count, double shift) const {
        const int32_t *forward = next.data(), *backward = previous.data();
        for (; count > 1; count -= 2, from = forward[from], to = backward[to])
            potentials[from] += shift, potentials[to] += shift;
        SRRM_ASSERT(count ? from == to : backward[from] == to);  // the two ends have met
        if (count) potentials[from] += shift;
    }
};

}  // namespace srrm::simplex

// A tree as a ring that passes each arc down and up and each node once, cut into blocks that share
// an offset. A subtree's potentials are then raised block by block, which pays in large trees.
#pragma once
#include "tree.hpp"

namespace srrm::simplex {

class Tour {
  public:
    void build(const std::vector<int32_t>& order, const std::vector<Node>& nodes) {
        n_nodes = int32_t(order.size());
        // Longer blocks are slower to split, and shorter ones slower to pass.
        longest = 16 + int32_t(0.3 * std::sqrt(n_nodes));
        const int32_t first_half = n_nodes + n_nodes % 2;
        resize_large(stops, first_half + 2 * size_t(n_nodes)), descents.resize(n_nodes);
        resize_large(block_of, stops.size());
        blocks.clear(), offsets.clear(), unused.clear();
        const int32_t root = order[0];
        blocks.push_back({root, root, 1, 0, 0}), block_of[root] = 0;
        int32_t deepest = root;
        for (int32_t place = 1; place <= n_nodes; ++place) {
            const int32_t parent = place < n_nodes ? nodes[order[place]].parent : root;
            for (; deepest != parent; deepest = nodes[deepest].parent)
                append(descents[deepest] ^ 1);
            if (place == n_nodes) break;
            deepest = order[place];
            append(descents[deepest] = first_half + 2 * deepest);
            append(deepest);
        }
        link(blocks.back().last, root);
        offsets.assign(blocks.size(), 0);
    }

    auto offset_of() const {
        return [values = offsets.data(), block = block_of.data()](int32_t node) {
            return values[block[node]];
        };
    }

    // Moves the offsets into the potentials.
    void flush(double* potentials) {
        for (int32_t node = 0; node < n_nodes; ++node) potentials[node] += offsets[block_of[node]];
        std::fill(offsets.begin(), offsets.end(), 0);
    }

    // Returns about how many steps it took.
    int32_t apply(const Move& move, double* potentials) {
        const int32_t top = move.stem[0], down = descents[move.stem[move.length - 1]],
                      up = down ^ 1;
        for (int32_t k = move.length - 1; k > 0; --k)
            descents[move.stem[k]] = descents[move.stem[k - 1]] ^ 1;
        descents[top] = down;
        for (int32_t stop :
             {down, stops[down].next, top, up, stops[up].next, stops[move.holder].next})
            split_before(stop, potentials);
        const int32_t before = stops[down].previous, old_first = stops[down].next;
        link(before, stops[up].next);
        link(stops[up].previous, old_first);
        const int32_t end = stops[top].previous;
        link(end, up), link(up, stops[move.holder].next);
        link(move.holder, down), link(down, top);
        int32_t steps = 2 * longest;
        if (2 * move.size <= n_nodes)
            steps += raise(block_of[down], block_of[up], move.shift);
        else
            steps += raise(blocks[block_of[up]].next, block_of[move.holder], -move.shift);
        for (int32_t stop : {down, end, stops[old_first].previous, up, move.holder, before})
            merge_after(stop, potentials);
        return steps;
    }

  private:
    struct Stop {
        int32_t next, previous;
    };
    struct Block {
        int32_t first, last, size, next, previous;
    };

    int32_t n_nodes = 0, longest = 0;
    std::vector<Stop> stops;        // the nodes, then a pair for each arc
    std::vector<int32_t> descents;  // the stop that leads down to each node
    std::vector<int32_t> block_of, unused;
    std::vector<Block> blocks;
    std::vector<double> offsets;

    void append(int32_t stop) {
        const int32_t before = blocks.back().last;
        if (blocks.back().size >= longest) blocks.push_back({stop, stop, 0, 0, 0});
        block_of[stop] = int32_t(blocks.size()) - 1;
        blocks.back().last = stop, ++blocks.back().size;
        link(before, stop);
    }

    void link(int32_t first, int32_t second) {
        stops[first].next = second, stops[second].previous = first;
        if (blocks[block_of[first]].last == first && blocks[block_of[second]].first == second)
            chain(block_of[first], block_of[second]);
    }

    void chain(int32_t first, int32_t second) {
        blocks[first].next = second, blocks[second].previous = first;
    }

    // Hands all of a block's stops, as `range` lists them, to another block.
    void relabel(const Block& range, int32_t block, double change, double* potentials) {
        const auto take = [&](int32_t stop) {
            block_of[stop] = block;
            potentials[std::min(stop, n_nodes)] += change;  // one spare place takes the arcs'
        };
        int32_t from = range.first, to = range.last, count = range.size;
        for (; count > 1; count -= 2, from = stops[from].next, to = stops[to].previous)
            take(from), take(to);
        if (count) take(from);
    }

    void split_before(int32_t stop, double* potentials) {
        const int32_t old = block_of[stop];
        if (blocks[old].first == stop) return;
        if (unused.empty()) {
            unused.push_back(int32_t(blocks.size()));
            blocks.emplace_back(), offsets.emplace_back();
        }
        const int32_t added = unused.back();
        unused.pop_back();
        Block &whole = blocks[old], &part = blocks[added];
        int32_t left = stops[stop].previous, right = stop, size = 1;
        for (; left != whole.first && right != whole.last; ++size)
            left = stops[left].previous, right = stops[right].next;
        if (right == whole.last) {
            part = {stop, right, size, 0, 0}, whole.last = stops[stop].previous;
            chain(added, whole.next), chain(old, added);
        } else {
            part = {left, stops[stop].previous, size, 0, 0}, whole.first = stop;
            chain(whole.previous, added), chain(added, old);
        }
        whole.size -= size, offsets[added] = offsets[old];
        relabel(part, added, 0, potentials);
    }

    void merge_after(int32_t stop, double* potentials) {
        const int32_t left = block_of[stop], right = block_of[stops[stop].next];
        if (left == right || blocks[left].size + blocks[right].size > longest) return;
        const int32_t kept = blocks[left].size >= blocks[right].size ? left : right;
        const int32_t dropped = left ^ right ^ kept;
        relabel(blocks[dropped], kept, offsets[dropped] - offsets[kept], potentials);
        if (kept == left)
            blocks[kept].last = blocks[right].last, chain(kept, blocks[right].next);
        else
            blocks[kept].first = blocks[left].first, chain(blocks[left].previous, kept);
        blocks[kept].size += blocks[dropped].size;
        unused.push_back(dropped);
    }

    int32_t raise(int32_t from, int32_t to, double shift) {
        for (int32_t steps = 0;; steps += 2) {
            offsets[from] += shift;
            if (from == to) return steps;
            offsets[to] += shift;
            from = blocks[from].next;
            if (from == to) return steps;
            to = blocks[to].previous;
        }
    }
};

}  // namespace srrm::simplex

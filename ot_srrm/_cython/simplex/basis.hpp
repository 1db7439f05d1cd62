// The spanning tree of the network simplex, with its flow and potentials, and the pivot.
#pragma once
#include "core/two_sum.hpp"
#include "preorder.hpp"

namespace srrm::simplex {

class Basis {
  public:
    enum Outcome { USELESS, SWAPPED, JOINED };

    // An arc pays if cost + potentials[head] - potentials[tail] is negative.
    std::vector<double> potentials;
    int64_t work = 0;  // steps so far
    double doubt = 0;  // a smaller gain may be rounding in the potentials

    // Every node hangs from an added root, by an arc that nothing can leave the root on.
    void reset(int32_t n_nodes) {
        root = n_nodes;
        potentials.assign(root + 1, 0);
        reserve_large(nodes, root + 1), reserve_large(labels, root + 1);
        nodes.assign(root + 1, {root, 1, UNLIMITED, 0});
        nodes[root].parent = -1;
        labels.assign(root + 1, {0, NO_NAME});
        for (auto* list : {&order, &paths[0], &paths[1]}) list->resize(root + 1);
    }

    // Makes the arc, which carries so much, the one above its tail.
    void hang(const Arc& arc, int64_t carried) {
        Node& node = nodes[arc.tail];
        node.parent = arc.head, node.up = arc.room, node.down = carried;
        labels[arc.tail] = {arc.cost, arc.name};
    }

    // Finishes the tree from a list of all nodes, each before its parent. Those that still hang
    // from the root keep their potentials.
    void link(const std::vector<int32_t>& leaves_first) {
        for (int32_t node : leaves_first) {
            nodes[nodes[node].parent].size += nodes[node].size;
            if (nodes[node].parent == root) labels[node].cost = potentials[node];
        }
        refresh();
    }

    // Works out the potentials anew from the root down, which rids them of the pivots' rounding.
    void refresh() {
        SRRM_ASSERT(is_sound());
        list_in_preorder();
        potentials[root] = 0;
        for (int32_t place = 1; place <= root; ++place)
            potentials[order[place]] =
                labels[order[place]].cost + potentials[nodes[order[place]].parent];
        double largest = 0;
        for (double potential : potentials) largest = std::max(largest, std::fabs(potential));
        doubt = 0x1p-32 * largest;
        preorder.build(order, nodes);
    }

    // The first offer that gains more than `wanted`. Notes the best gain on the way.
    const Offer* find(const Offer* offer, const Offer* last, double wanted,
                      double& best_gain) const {
        const double* const own = potentials.data();
        double best = best_gain, gain;
        for (; offer < last; ++offer) {
            gain = own[offer->tail] - (offer->cost + own[offer->head]);
            best = gain > best ? gain : best;
            if (gain > wanted) break;
        }
        best_gain = best;
        return offer;
    }

    double reduced(const Arc& arc) const {
        return arc.cost + potentials[arc.head] - potentials[arc.tail];
    }

    // Calls visit(name, flow) for the named arcs of the tree.
    template <class Visit>
    void for_flows(Visit visit) const {
        for (int32_t node = 0; node < root; ++node) {
            const int32_t name = labels[node].name;
            if (name != NO_NAME && name != ~NO_NAME)
                visit(name < 0 ? ~name : name, name < 0 ? nodes[node].up : nodes[node].down);
        }
    }

    // Sends all that can go around the arc's cycle. `arc` becomes the one that has left the tree,
    // unless that hung from the root (JOINED). If `is_doubtful`, the gain may be mere rounding in
    // the potentials, and the cycle's own costs decide.
    Outcome pivot(Arc& arc, bool is_doubtful, int64_t carried = 0) {
        // Mass goes down to the tail, and up from the head.
        Node* const at = nodes.data();
        int32_t *const down = paths[0].data(), *const up = paths[1].data();
        int32_t n_down = 0, n_up = 0, cut_down = -1, cut_up = -1;
        int64_t least_down = arc.room, least_up = INT64_MAX;
        // Of several full arcs the last from the top leaves, which rules out cycling.
        for (int32_t tail = arc.tail, head = arc.head; tail != head;) {
            if (at[tail].size < at[head].size) {
                cut_down = at[tail].down < least_down ? n_down : cut_down;
                least_down = std::min(least_down, at[tail].down);
                down[n_down++] = tail, tail = at[tail].parent;
            } else {
                cut_up = at[head].up <= least_up ? n_up : cut_up;
                least_up = std::min(least_up, at[head].up);
                up[n_up++] = head, head = at[head].parent;
            }
        }
        work += 16 + 4 * (n_down + n_up);
        if (is_doubtful && !gains(arc, n_down, n_up)) return USELESS;
        const bool is_up = least_up <= least_down;
        const int64_t amount = std::min(least_up, least_down);
        SRRM_ASSERT(amount >= 0);
        arc.room -= amount, carried += amount;
        const int32_t cut = is_up ? cut_up : cut_down;
        const int32_t* const stem = is_up ? up : down;
        const int32_t size = cut < 0 ? 0 : at[stem[cut]].size;
        push(down, n_down, -amount, is_up ? size : -size);
        push(up, n_up, amount, is_up ? -size : size);
        if (cut < 0) {
            arc = arc.reversed(carried);
            return SWAPPED;
        }
        const Arc entering = is_up ? arc.reversed(carried) : arc;
        const int64_t behind = is_up ? arc.room : carried;
        const int32_t top = stem[cut];
        const Outcome outcome = at[top].parent == root ? JOINED : SWAPPED;
        arc = is_up ? above(top).reversed(at[top].down) : above(top);
        rehang({stem, cut + 1, entering.head, size, reduced(entering)}, entering, behind);
        return outcome;
    }

  private:
    struct Label {
        double cost;  // of moving up
        int32_t name;
    };

    int32_t root = 0;
    std::vector<Node> nodes;
    std::vector<Label> labels;
    std::vector<int32_t> order, paths[2];
    Preorder preorder;

    Arc above(int32_t node) const {
        return {labels[node].cost, node, nodes[node].parent, nodes[node].up, labels[node].name};
    }

    // Whether each size counts its subtree, and no arc has a negative flow or room.
    bool is_sound() const {
        std::vector<int32_t> sizes(root + 1, 1);
        for (int32_t node = 0; node < root; ++node) sizes[nodes[node].parent] += nodes[node].size;
        for (int32_t node = 0; node <= root; ++node) {
            const Node& own = nodes[node];
            if (own.size != sizes[node] || own.up < 0 || own.down < 0) return false;
        }
        return nodes[root].size == root + 1;
    }

    void list_in_preorder() {
        std::vector<int32_t>&waiting = paths[0], &free_place = paths[1];
        std::fill(free_place.begin(), free_place.end(), 0);
        order[0] = root, free_place[root] = 1;
        for (int32_t first = 0; first < root; ++first) {
            int32_t count = 0;
            for (int32_t node = first; !free_place[node]; node = nodes[node].parent)
                waiting[count++] = node;
            while (count) {
                const int32_t node = waiting[--count], parent = nodes[node].parent;
                order[free_place[parent]] = node, free_place[node] = free_place[parent] + 1;
                free_place[parent] += nodes[node].size;
            }
        }
    }

    void push(const int32_t* path, int32_t length, int64_t upward, int32_t growth) {
        for (int32_t k = 0; k < length; ++k) {
            Node& node = nodes[path[k]];
            node.up -= upward, node.down += upward, node.size += growth;
        }
    }

    bool gains(const Arc& arc, int32_t n_down, int32_t n_up) const {
        double sum = arc.cost, lost = 0, largest = std::fabs(arc.cost);
        const auto add = [&](double term) {
            lost += two_sum(sum, term);
            largest = std::max(largest, std::fabs(term));
        };
        for (int32_t k = 0; k < n_down; ++k) add(-labels[paths[0][k]].cost);
        for (int32_t k = 0; k < n_up; ++k) add(labels[paths[1][k]].cost);
        return sum + lost < -0x1p-52 * largest;
    }

    // The stem's sizes have been lowered by the subtree's already.
    void rehang(const Move& move, Arc arc, int64_t carried) {
        work += preorder.apply(move, nodes.data(), potentials.data());
        for (int32_t k = 0, size = move.size; k < move.length; ++k) {
            const int32_t node = move.stem[k];
            const Arc turned = above(node).reversed(nodes[node].down);
            const int64_t behind = nodes[node].up;
            const int32_t next_size = -nodes[node].size;
            hang(arc, carried);
            nodes[node].size = size;
            arc = turned, carried = behind, size = next_size;
        }
    }
};

}  // namespace srrm::simplex

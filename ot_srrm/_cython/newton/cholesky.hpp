// Approximate Cholesky factors of a graph Laplacian (Kyng and Sachdeva, 2016). Eliminating a node
// leaves a random tree on its neighbours, not their clique, so the graph never grows. The factors
// precondition equally well whatever the graph's geometry and the range of its weights.
#pragma once
#include <cmath>

#include "core/checked.hpp"
#include "core/dissection.hpp"
#include "core/memory.hpp"

namespace srrm::newton {

struct Link {
    double weight;
    int32_t from, to;
};

struct Random {
    uint64_t state;

    double operator()() {
        state = state * 6364136223846793005u + 1442695040888963407u;
        return int64_t(state >> 11) * 0x1p-53;
    }
};

// The links that one part of the sources has made, by region.
struct alignas(128) Part {
    std::vector<std::vector<Link>> links;
    std::vector<Link> star;
    Random random{1};
};

// A short star is sorted by counting, which has no branch to mispredict.
inline void sort_by_weight(Link* star, int count) {
    constexpr int SHORT = 32;
    if (count > SHORT)
        return std::stable_sort(star, star + count,
                                [](Link a, Link b) { return a.weight < b.weight; });
    Link copies[SHORT];
    int32_t keys[SHORT] = {};
    constexpr int64_t KEPT = INT32_MAX & -SHORT;  // a NaN's sign would send it outside the star
    for (int k = 0; k < count; ++k)
        copies[k] = star[k], keys[k] = int32_t(bits_of(star[k].weight) >> 32 & KEPT) | k;
    for (int k = 0; k < count; ++k) {
        int32_t above = 0;
        for (int block = 0; block < count; block += 8)
            for (int other = 0; other < 8; ++other) above += keys[block + other] > keys[k];
        star[count - 1 - above] = copies[k];
    }
}

// Calls add(link) for a tree whose expectation is what eliminating the centre of a star leaves.
// The pivot is the sum of all that meets there. Sorting the star lowers the variance.
template <class Add>
void sample_clique(Link* star, int count, double pivot, Random& random, Add add) {
    if (count < 2) return;
    if (count == 2) return add({star[0].weight / pivot * star[1].weight, star[0].to, star[1].to});
    sort_by_weight(star, count);
    for (int k = count - 2; k >= 0; --k) star[k].weight += star[k + 1].weight;
    for (int k = 0; k < count - 1; ++k) {
        const double rest = star[k + 1].weight, drawn = random() * rest;
        int other = k + 1;
        for (int left = count - other; left > 1; left -= left / 2)
            other += star[other + left / 2].weight > drawn ? left / 2 : 0;
        add({(star[k].weight - rest) / pivot * rest, star[k].to, star[other].to});
    }
}

// A node is eliminated in the smallest region that holds all of its neighbours.
class Cholesky {
  public:
    Dissection regions;

    // `ground` is what the diagonal has beyond the links' weights; it is used up.
    void factor(Team& team, const std::vector<Part>& graph, std::vector<double>& ground) {
        rank_nodes(team, graph, int32_t(ground.size()));
        regions.upward(team, [&](Region region) {
            size_t slot = first_slots[region.number];
            for (const Part& part : graph)
                for (const Link& link : part.links[region.number]) store(link, slot++);
            eliminate(region, ground);
        });
    }

    // In place. A part of the graph without ground has its last node held at 0.
    void solve(Team& team, double* x) const {
        regions.upward(team, [&](Region region) {
            const auto& [columns, shares, ends] = factors[region.number];
            size_t k = 0;
            for (const Column& column : columns) {
                const double own = x[column.node];
                for (; k < column.end; ++k) x[ends[k]] += shares[k] * own;
                x[column.node] = own * column.inverse;
            }
        });
        regions.downward(team, [&](Region region) {
            const auto& [columns, shares, ends] = factors[region.number];
            for (size_t place = columns.size(); place--;) {
                double sum = x[columns[place].node];
                for (size_t k = place ? columns[place - 1].end : 0; k < columns[place].end; ++k)
                    sum += shares[k] * x[ends[k]];
                x[columns[place].node] = sum;
            }
        });
    }

  private:
    using Region = Dissection::Region;
    static constexpr int32_t NONE = -1, CLASSES = 64;
    static constexpr size_t WIDE = 16;  // links of a star; with 10, some solves take far longer

    struct Node {
        int32_t rank;   // by level, and then by class; of equal ones, the first goes first
        int32_t head;   // of its list of links
        int32_t place;  // in the star at hand
        int32_t degree;
        double weight;  // of the links that it has left
    };
    struct Column {
        double inverse;  // of the pivot
        int32_t node;
        uint32_t end;  // of its entries
    };
    struct alignas(128) Factor {  // of one region
        std::vector<Column> columns;
        std::vector<double> shares;
        std::vector<int32_t> ends;  // the later node of each entry
    };

    Buffer<Node> nodes;
    Buffer<Link> pool;  // each in the list of its earlier node; `from` leads to the next
    std::vector<size_t> first_slots;  // in the pool, of each region's links
    std::vector<Factor> factors;

    // At random, but nodes of few links sooner. Nodes of one class stay in order, for the cache.
    void rank_nodes(Team& team, const std::vector<Part>& graph, int32_t n) {
        nodes.resize(n), factors.resize(regions.n_regions());
        first_slots.assign(regions.n_regions() + 1, 0);
        team.for_each(n, [&](int64_t node) { nodes[node] = {0, NONE, NONE, 0, 0}; });
        regions.upward(team, [&](Region region) {
            size_t count = 0;
            for (const Part& part : graph) {
                count += part.links[region.number].size();
                for (const Link& link : part.links[region.number])
                    for (int32_t end : {link.from, link.to})
                        ++nodes[end].degree, nodes[end].rank = region.level * CLASSES;
            }
            first_slots[region.number + 1] = count;
        });
        std::partial_sum(first_slots.begin(), first_slots.end(), first_slots.begin());
        pool.resize(first_slots.back());
        team.for_ranges(n, [&](int64_t first, int64_t last) {
            Random random{uint64_t(first) + 1};
            for (Node* node = &nodes[first]; node < nodes.data() + last; ++node) {
                const double degree = node->degree, score = 1 + degree * degree / (random() + 1e-9);
                node->rank += std::min<int>((bits_of(score) >> 51) - 2046, CLASSES - 1);
            }
        });
    }

    bool is_before(int32_t one, int32_t other) const {
        return nodes[one].rank < nodes[other].rank + (one < other);
    }

    void store(const Link& link, size_t slot) {
        const int32_t first = is_before(link.from, link.to) ? link.from : link.to;
        pool[slot] = {link.weight, nodes[first].head, link.from ^ link.to ^ first};
        nodes[first].head = int32_t(slot);
        nodes[link.from].weight += link.weight, nodes[link.to].weight += link.weight;
    }

    std::vector<int32_t> in_order(Region region) const {
        std::vector<int32_t> own;
        for (int32_t node = region.first; node < region.last; ++node)
            if (nodes[node].rank / CLASSES == region.level) own.push_back(node);
        const auto class_of = [&](int64_t k) { return nodes[own[k]].rank % CLASSES; };
        std::vector<int32_t> order = Buckets(own.size(), CLASSES, class_of).order;
        for (int32_t& each : order) each = own[each];
        return order;
    }

    // Samples the links that are light beside both of their ends, or the last nodes would each get
    // hundreds. Returns the weight that is left.
    double thin_out(std::vector<Link>& star, double pivot, Random& random) const {
        double drawn = random(), total = 0;
        size_t count = 0;
        for (Link link : star) {
            if (const double least = std::min(pivot, nodes[link.to].weight) / WIDE;
                link.weight < least) {
                if ((drawn += link.weight / least) < 1) continue;
                drawn -= 1, link.weight = least;
            }
            star[count++] = link, total += link.weight;
        }
        star.resize(count);
        return total;
    }

    void eliminate(Region region, std::vector<double>& ground) {
        auto& [columns, shares, ends] = factors[region.number];
        std::vector<Link> star;
        std::vector<int32_t> slots;
        Random random{uint64_t(region.number)};
        columns.clear(), shares.clear(), ends.clear();
        for (const int32_t node : in_order(region)) {
            double pivot = ground[node];
            star.clear(), slots.clear();
            for (int32_t slot = nodes[node].head; slot != NONE; slot = pool[slot].from) {
                const Link& link = pool[slot];
                slots.push_back(slot), pivot += link.weight;
                if (int32_t& place = nodes[link.to].place; place == NONE)
                    place = int32_t(star.size()), star.push_back(link);
                else
                    star[place].weight += link.weight;
            }
            for (const Link& link : star)
                nodes[link.to].place = NONE, nodes[link.to].weight -= link.weight;
            if (star.size() > WIDE) pivot = ground[node] + thin_out(star, pivot, random);
            const double inverse = pivot > 1e-290 ? 1 / pivot : 0;
            for (const Link& link : star) {
                SRRM_ASSERT(is_before(node, link.to));  // links lead only to nodes still there
                SRRM_ASSERT(region.first <= link.to && link.to < region.last);
                ground[link.to] += link.weight * inverse * ground[node];
                shares.push_back(link.weight * inverse), ends.push_back(link.to);
            }
            columns.push_back({inverse, node, uint32_t(ends.size())});
            int used = 0;
            if (inverse)
                sample_clique(star.data(), int(star.size()), pivot, random,
                              [&](const Link& link) { store(link, slots[used++]); });
        }
    }
};

}  // namespace srrm::newton

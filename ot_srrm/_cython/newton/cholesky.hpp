// Approximate Cholesky factors of a graph Laplacian (Kyng and Sachdeva, 2016). Eliminating a node
// leaves a random tree on its neighbours, not their clique, so the graph never grows. The factors
// precondition equally well whatever the graph's geometry and the range of its weights.
#pragma once
#include <cmath>

#include "core/checked.hpp"
#include "core/graphs.hpp"
#include "core/memory.hpp"
#include "core/team.hpp"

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

// The links that one thread has made.
struct alignas(128) Part {
    std::vector<Link> links, star;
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

// The nodes are cut into runs. Those with no link out of their run are eliminated run by run on
// threads, and the others after them.
class Cholesky {
  public:
    // `ground` is what the diagonal has beyond the links' weights; it is used up.
    void factor(Team& team, const std::vector<Part>& graph, std::vector<double>& ground) {
        n = int32_t(ground.size()), n_runs = int(graph.size());
        order_nodes(graph);
        size_t size = 0;
        for (const Part& part : graph) size += part.links.size();
        pool.clear(), reserve_large(pool, size), heads.assign(n, NONE), places.assign(n, NONE),
            inverses.resize(n);
        for (const Part& part : graph)
            for (const Link& link : part.links)
                if (link.from != link.to)  // as where a source lists a target twice
                    pool.emplace_back(), store(link, pool.size() - 1);
        columns.resize(n_runs + 1);
        team.run(n_runs, [&](int run) { eliminate(run, ground); });
        eliminate(n_runs, ground);
    }

    // In place. A part of the graph without ground has its last node held at 0.
    void solve(Team& team, double* x) const {
        const auto forward = [&](int run) {
            for (const Entry& entry : columns[run]) x[entry.to] += entry.share * x[entry.from];
            for (int32_t k = bounds[run]; k < bounds[run + 1]; ++k) x[order[k]] *= inverses[k];
        };
        const auto backward = [&](int run) {
            for (auto entry = columns[run].rbegin(); entry != columns[run].rend(); ++entry)
                x[entry->from] += entry->share * x[entry->to];
        };
        team.run(n_runs, forward);
        forward(n_runs), backward(n_runs);
        team.run(n_runs, backward);
    }

  private:
    static constexpr int32_t NONE = -1, CLASSES = 64;

    struct Entry {
        double share;
        int32_t from, to;
    };

    int32_t n = 0, n_runs = 0;
    std::vector<int32_t> order, ranks, bounds, heads, places;
    std::vector<Link> pool;  // each in the list of its earlier node; `from` leads to the next
    std::vector<double> inverses;
    std::vector<std::vector<Entry>> columns;

    // At random, but nodes of few links sooner. Nodes of one class stay in order, for the cache.
    void order_nodes(const std::vector<Part>& graph) {
        std::vector<int32_t>&degrees = heads, &runs = places, starts((n_runs + 1) * CLASSES + 1);
        degrees.assign(n, 0), runs.resize(n), ranks.resize(n), order.resize(n);
        for (int32_t node = 0; node < n; ++node) ranks[node] = int64_t(node) * n_runs / n;
        runs = ranks;
        for (const Part& part : graph)
            for (const Link& link : part.links) {
                ++degrees[link.from], ++degrees[link.to];
                if (ranks[link.from] != ranks[link.to]) runs[link.from] = runs[link.to] = n_runs;
            }
        Random random{1};
        for (int32_t node = 0; node < n; ++node) {
            const double degree = degrees[node], score = 1 + degree * degree / (random() + 1e-9);
            runs[node] =
                runs[node] * CLASSES + std::min<int>((bits_of(score) >> 51) - 2046, CLASSES - 1);
            ++starts[runs[node] + 1];
        }
        for (size_t k = 1; k < starts.size(); ++k) starts[k] += starts[k - 1];
        bounds.resize(n_runs + 2);
        for (int run = 0; run < n_runs + 2; ++run) bounds[run] = starts[run * CLASSES];
        for (int32_t node = 0; node < n; ++node) order[ranks[node] = starts[runs[node]]++] = node;
    }

    void store(const Link& link, size_t slot) {
        const int32_t first = ranks[link.from] < ranks[link.to] ? link.from : link.to;
        pool[slot] = {link.weight, heads[first], link.from ^ link.to ^ first};
        heads[first] = int32_t(slot);
    }

    void eliminate(int run, std::vector<double>& ground) {
        std::vector<Link> star;
        std::vector<int32_t> slots;
        std::vector<Entry> column = std::move(columns[run]);
        Random random{uint64_t(run)};
        column.clear(), reserve_large(column, pool.size() / 2);
        for (int32_t k = bounds[run]; k < bounds[run + 1]; ++k) {
            const int32_t node = order[k];
            double pivot = ground[node];
            star.clear(), slots.clear();
            for (int32_t slot = heads[node]; slot != NONE; slot = pool[slot].from) {
                const Link& link = pool[slot];
                slots.push_back(slot), pivot += link.weight;
                if (places[link.to] == NONE)
                    places[link.to] = int32_t(star.size()), star.push_back(link);
                else
                    star[places[link.to]].weight += link.weight;
            }
            const double inverse = inverses[k] = pivot > 1e-290 ? 1 / pivot : 0;
            for (const Link& link : star) {
                SRRM_ASSERT(ranks[link.to] > k);  // links lead only to nodes that are still there
                places[link.to] = NONE, ground[link.to] += link.weight * inverse * ground[node];
                column.push_back({link.weight * inverse, node, link.to});
            }
            int used = 0;
            if (inverse)
                sample_clique(star.data(), int(star.size()), pivot, random,
                              [&](const Link& link) { store(link, slots[used++]); });
        }
        columns[run] = std::move(column);
    }
};

}  // namespace srrm::newton

// What is gathered from the soft minimum's pairs. A pair's share is its weight over its query's
// sum.
#pragma once
#include "entropic/softmin.hpp"

namespace srrm::entropic {

// Pairs, query by query. Each share is divided by the chance of drawing it, so sums are unbiased.
struct Drawn {
    std::vector<int32_t> counts, partners;
    std::vector<double> log_shares;
};

// About `budget` pairs: half by their share, and half by its root, since the light pairs hold the
// graph together. A query whose few heavy pairs use up little of the budget gets lighter ones too.
inline void draw_pairs(const Listed& listed, double budget, uint32_t seed, int32_t* places,
                       Drawn& drawn) {
    const Sums& sums = listed.sums;
    Chances chances{budget / 2 / sums.roots, budget / 2 / sums.weights};
    if (!(budget < listed.size())) chances = {1e25, 0};
    while (chances.by_root > 1 && chances.by_root < 1e18 && listed.expected(chances) < budget / 3)
        chances.by_root *= chances.by_root < 1e3 ? 4 : 1e3;
    seed = (seed + uint32_t(listed.query)) * 0x85ebca6bu;
    const int32_t count = sums.weights ? listed.draw(chances, seed ^ seed >> 15, places) : 0;
    drawn.counts.push_back(count);
    for (int32_t k = 0; k < count; ++k) {
        const double root = listed.root(places[k]);
        const double chance = std::min(1., root * (chances.by_root + root * chances.by_weight));
        drawn.partners.push_back(listed.partner(places[k]));
        drawn.log_shares.push_back(std::log(root * root / (sums.weights * chance)));
    }
}

// One pass. A query sends the mass exp(log_masses[k] + growth * log_sums[k]), by its pairs' shares.
struct Pass {
    double* log_sums;
    double* entropies;         // of each query's shares
    const double* log_masses;  // or none, for no loads
    double growth;
    double* loads;
    const double* budgets;  // or none, for no pairs
    uint32_t seed;
};

inline void run_pass(const Softmin& softmin, const int32_t* asked, ptrdiff_t count, Pass pass,
                     Drawn& drawn) {
    Aligned<int32_t> places;
    places.allocate(softmin.padded());
    softmin.for_queries(asked, count, [&](ptrdiff_t k, const Listed& listed) {
        const Sums& sums = listed.sums;
        pass.log_sums[k] = listed.log_sum, pass.entropies[k] = 0;
        if (pass.budgets) draw_pairs(listed, pass.budgets[k], pass.seed, places.data, drawn);
        if (!sums.weights) return;
        pass.entropies[k] = std::log(sums.weights) - LOG_4 * sums.scores / sums.weights;
        if (!pass.log_masses) return;
        const double log_mass = pass.log_masses[k] + pass.growth * listed.log_sum;
        listed.spread(std::exp(std::clamp(log_mass, -500., 500.)) / sums.weights, pass.loads);
    });
}

// Each query's mean of `width` values at the partners, which are laid out as the points are.
inline void average(const Softmin& softmin, const int32_t* asked, ptrdiff_t count,
                    const double* values, ptrdiff_t width, double* means, double* log_sums) {
    softmin.for_queries(asked, count, [&](ptrdiff_t k, const Listed& listed) {
        double* own = means + k * width;
        listed.weigh(values, width, own), log_sums[k] = listed.log_sum;
        for (ptrdiff_t v = 0; v < width && listed.sums.weights; ++v) own[v] /= listed.sums.weights;
    });
}

// Adds each query's shares to its row of `padded()` partners.
inline void write_shares(const Softmin& softmin, const int32_t* asked, ptrdiff_t count,
                         double* shares, double* log_sums) {
    softmin.for_queries(asked, count, [&](ptrdiff_t k, const Listed& listed) {
        log_sums[k] = listed.log_sum;
        if (listed.sums.weights)
            listed.spread(1 / listed.sums.weights, shares + k * softmin.padded());
    });
}

// Each query's mean of (own[k] + theirs[j] + by_cost * cost) times the cost's gradient in the
// query, and last its mean cost. Between points only.
inline void pull(const Softmin& softmin, const int32_t* asked, ptrdiff_t count, const double* own,
                 const double* theirs, double by_cost, double* means) {
    const Costs& given = softmin.partners.costs;
    const ptrdiff_t d = given.d;
    const double lightest = std::exp2(-softmin.partners.depth);
    std::vector<double> slope(d);
    softmin.for_queries(asked, count, [&](ptrdiff_t k, const Listed& listed) {
        const double* x = given.queries + listed.query * d;
        double* mean = means + k * (d + 1);
        for (int32_t place = 0, size = listed.size(); place < size; ++place) {
            const double root = listed.root(place);
            if (!(root > lightest)) continue;
            const int32_t j = listed.partner(place);
            const double share = root * root / listed.sums.weights;
            const double paid = exact_tangent_at(given, given.partners + j * d, x, slope.data());
            const double factor = share * (own[k] + theirs[j] + by_cost * paid);
            for (ptrdiff_t axis = 0; axis < d; ++axis) mean[axis] += factor * slope[axis];
            mean[d] += share * paid;
        }
    });
}

// Adds to each pair's query the cost's gradient in it, times the pair's factor.
inline void add_tangents(const Costs& given, const int32_t* queries, const int32_t* partners,
                         const double* factors, ptrdiff_t count, double* sums) {
    const ptrdiff_t d = given.d;
    std::vector<double> slope(d);
    for (ptrdiff_t k = 0; k < count; ++k) {
        if (!factors[k]) continue;
        const ptrdiff_t first = queries[k] * d;
        exact_tangent_at(given, given.partners + partners[k] * d, given.queries + first,
                         slope.data());
        for (ptrdiff_t axis = 0; axis < d; ++axis) sums[first + axis] += factors[k] * slope[axis];
    }
}

// Draws partners by their shares. Query k has the ascending uniform numbers from starts[k] on.
inline void choose(const Softmin& softmin, const int32_t* asked, ptrdiff_t count,
                   const int64_t* starts, const double* uniforms, int32_t* chosen) {
    softmin.for_queries(asked, count, [&](ptrdiff_t k, const Listed& listed) {
        int64_t next = starts[k];
        int32_t last = 0;
        double passed = 0;
        for (int32_t place = 0, size = listed.size(); place < size && next < starts[k + 1];
             ++place) {
            const double root = listed.root(place);
            if (!root) continue;
            passed += root * root / listed.sums.weights, last = place;
            while (next < starts[k + 1] && uniforms[next] < passed)
                chosen[next++] = listed.partner(place);
        }
        while (next < starts[k + 1]) chosen[next++] = listed.partner(last);  // by rounding
    });
}

}  // namespace srrm::entropic

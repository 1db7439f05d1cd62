// The network simplex on a pool of promising pairs, and the scans of the matrix that add to it.
//
// The pool need not hold a plan. A target may take more or less than its weight from a spare node,
// at its last price plus or minus a margin. That keeps prices from jumping where pairs are missing,
// and as the margin grows no further than it must, huge costs never spoil the small ones'
// precision.
#pragma once
#include <numeric>

#include "matrix/method.hpp"
#include "simplex/simplex.hpp"

namespace srrm::matrix {

class Pool : public Method {
  public:
    using Method::Method;

  protected:
    static constexpr int CANDIDATES = 12;           // for each row; more save scans and slow pivots
    static constexpr double NOISE = 0x1p-47;  // of a cost; what rounding makes of a tie

    struct Totals {
        double cost = 0, bound = 0, paid = 0, dearest = 0, potentials = 0;
        double slack = 0;  // the most, of any pair with flow; the gap hides that of a light one
        int64_t misplaced = 0;
    };

    int64_t total = 0;
    double margin = 0;

    // Lists each row's best columns and each column's best row, and places all mass greedily.
    SRRM_APART Status fill_pool() {
        total = std::accumulate(supply, supply + n, int64_t(0)), values.resize(n);
        SRRM_ASSERT(total == std::accumulate(demand, demand + m, int64_t(0)));
        for (int32_t j = 0; j < m; ++j) prices[j] = demand[j] ? prices[j] : HUGE_VAL;
        pool.clear(), earlier.clear(), latest.assign(n, -1), scratch.clear();
        offers.assign(m, -HUGE_VAL), bidders.assign(m, 0), excess.resize(m);
        for (int32_t j = 0; j < m; ++j) excess[j] = -demand[j];
        Choice choices[MOST_LISTED];
        bool is_feasible = true;
        for (int32_t i = 0; i < n; ++i) {
            if (!keeps_going(3 * matrix.length(i))) return INTERRUPTED;
            if (std::isnan(values[i] = search.open(matrix, i, prices.data()))) return INVALID;
            if (!supply[i] || !(is_feasible &= values[i] < HUGE_VAL)) continue;
            const int count = search.best(CANDIDATES, turn(i), choices);
            search.offer(values[i], i, offers.data(), bidders.data());
            if (choices[count - 1].value >
                values[i] + NOISE * (std::fabs(values[i]) + std::fabs(choices[0].cost)))
                scratch.push_back(choices[count - 1].value - values[i]);
            int64_t left = supply[i];
            for (int k = 0; k < count; ++k) {
                const int64_t flow = std::clamp(-excess[choices[k].column], int64_t(0), left);
                append({choices[k].cost, flow, i, choices[k].column});
                left -= flow, excess[choices[k].column] += flow;
            }
            pool[pool.size() - count].flow += left, excess[choices[0].column] += left;
        }
        for (int32_t j = 0; j < m; ++j) {
            if (!demand[j]) continue;
            if (!(is_feasible &= offers[j] > -HUGE_VAL)) return INFEASIBLE;
            prices[j] = offers[j];
            admit(int32_t(bidders[j]), j, matrix.cost(int32_t(bidders[j]), j));
        }
        margin = quantile(0.5);
        for (size_t k = 0; !margin && k < pool.size(); ++k) margin = std::fabs(pool[k].cost);
        margin = margin ? std::min(margin, LARGEST_SAFE) : 1;
        return SOLVED;
    }

    // Node 0 is the spare one; the targets follow, and then the sources.
    SRRM_APART bool optimise() {
        using simplex::NO_NAME;
        simplex.reset(1 + m + n, pool.size() + 2 * m);
        for (int32_t j = 0; j < m; ++j) {
            if (!demand[j]) continue;
            simplex.guess(1 + j, prices[j]);
            simplex.add(1 + j, 0, margin + prices[j], std::max<int64_t>(excess[j], 0), NO_NAME);
            simplex.add(0, 1 + j, margin - prices[j], std::max<int64_t>(-excess[j], 0), NO_NAME);
            excess[j] = -demand[j];
        }
        for (int32_t k = 0; k < int32_t(pool.size()); ++k) {
            Pair& pair = pool[k];
            simplex.add(1 + m + pair.row, 1 + pair.column, pair.cost, pair.flow, k);
            pair.flow = 0;
        }
        simplex.start();
        while (!simplex.improve(0, POLL_WORK))
            if (poll()) return false;
        simplex.for_flows(
            [&](int32_t k, int64_t flow) { pool[k].flow = flow, excess[pool[k].column] += flow; });
        SRRM_ASSERT(sends_all({matrix, supply, demand}));
        const double origin =
            simplex.potential(1 + int32_t(std::max_element(demand, demand + m) - demand));
        for (int32_t j = 0; j < m; ++j)
            if (demand[j]) prices[j] = simplex.potential(1 + j) - origin;
        return keeps_going(16 * pool.size());
    }

    // Each row that lacks its best pair gets its best few. Under structured costs all rows may
    // want the same columns, so a `wide` pass also gives each column its best row, and closes a
    // column to second choices once it has had its share of them.
    SRRM_APART bool add_better_pairs(bool is_wide) {
        std::fill(values.begin(), values.end(), HUGE_VAL);
        for (const Pair& pair : pool)
            values[pair.row] = std::min(values[pair.row], pair.cost + prices[pair.column]);
        if (is_wide) {
            offers = open_prices = prices, bidders.assign(m, -1), quotas.resize(m);
            for (int32_t j = 0; j < m; ++j)
                quotas[j] = 0.5 * CANDIDATES * n * (1.0 / m + double(demand[j]) / total);
        }
        Choice choices[MOST_LISTED];
        for (int32_t i = 0; i < n; ++i) {
            if (!keeps_going(matrix.length(i))) return false;
            const double known = values[i];
            values[i] = search.open(matrix, i, prices.data());
            if (!supply[i] || !(values[i] < known - 0x1p-49 * std::fabs(known))) continue;
            const double later = std::fmod(turn(i) + 0.618 * (pool.size() % 1024), 1);
            if (is_wide) {
                search.offer(known, i, offers.data(), bidders.data());
                search.best(1, later, choices);
                admit(i, choices[0].column, choices[0].cost);
                search.open(matrix, i, open_prices.data());
            }
            const int count = search.best(CANDIDATES, later, choices);
            for (int k = 0; k < count; ++k) {
                const int32_t j = choices[k].column;
                admit(i, j, choices[k].cost);
                if (is_wide && --quotas[j] <= 0) open_prices[j] = HUGE_VAL;
            }
        }
        for (int32_t j = 0; is_wide && j < m; ++j)
            if (const int32_t i = int32_t(bidders[j]); i >= 0) admit(i, j, matrix.cost(i, j));
        return true;
    }

    Totals add_up() const {
        Totals totals;
        for (const Pair& pair : pool) {
            if (!pair.flow) continue;
            totals.cost += pair.flow * pair.cost, totals.paid += pair.flow * std::fabs(pair.cost);
            totals.dearest = std::max(totals.dearest, std::fabs(pair.cost));
            totals.slack = std::max(totals.slack, slack_of(pair));
        }
        for (int32_t i = 0; i < n; ++i) totals.bound += supply[i] ? supply[i] * values[i] : 0;
        for (int32_t j = 0; j < m; ++j) {
            if (!demand[j]) continue;
            totals.bound -= demand[j] * prices[j];
            totals.potentials += demand[j] * std::fabs(prices[j]);
            totals.misplaced += std::max<int64_t>(excess[j], 0);
        }
        return totals;
    }

  private:
    simplex::Simplex simplex;
    std::vector<int64_t> excess;
    std::vector<int32_t> latest, earlier;  // each row's pairs, as a list through the pool
    std::vector<double> open_prices, quotas;

    double turn(int32_t i) const { return (i + 0.5) / n; }

    void append(const Pair& pair) {
        earlier.push_back(latest[pair.row]);
        latest[pair.row] = int32_t(pool.size());
        pool.push_back(pair);
    }

    // A pair that is listed twice only wastes room, so a long list is not read to its end.
    void admit(int32_t i, int32_t j, double cost) {
        for (int32_t k = latest[i], left = 4 * CANDIDATES; k >= 0 && left--; k = earlier[k])
            if (pool[k].column == j) return;
        append({cost, 0, i, j});
    }
};

}  // namespace srrm::matrix

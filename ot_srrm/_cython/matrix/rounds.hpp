// Optimises on the pool and adds to it in turns, from a guess at the prices until they are proven.
#pragma once
#include <memory>

#include "matrix/grouping.hpp"
#include "matrix/pool.hpp"

namespace srrm::matrix {

class Rounds : public Pool {
  public:
    using Pool::Pool;

    // It stops at a relative gap of `tol`. A smaller problem may have given the first prices.
    SRRM_APART Status solve(const Task& task, double tol, const std::vector<double>& first_prices) {
        const Status status = begin(task, first_prices);
        if (status != SOLVED) return status;
        double paid_at_restart = HUGE_VAL;
        bool is_wide = false;
        for (int round = 0, n_narrowings = 0;; ++round) {
            if (!is_safe(margin)) return INFEASIBLE;
            const double highest_price = largest(prices, demand);
            if (!optimise()) return INTERRUPTED;
            const size_t before = pool.size();
            if (!add_better_pairs(is_wide)) return INTERRUPTED;
            is_wide |= round >= USUAL_ROUNDS || pool.size() - before > 0.75 * CANDIDATES * n;
            const Totals totals = add_up();
            const bool is_stalled = pool.size() == before;
            // A bound above the cost shows how much huge prices have lost to rounding.
            const double gap = std::fabs(totals.cost - totals.bound) + 0x1p-51 * totals.potentials;
            if (totals.misplaced) {
                const bool is_rounding = is_only_rounding(totals);
                const bool is_final =
                    is_stalled && (is_rounding ? margin > WORTH_A_DETOUR * totals.dearest
                                               : outweighs_any_path(highest_price, totals));
                if (is_final && !is_rounding) return INFEASIBLE;
                if (!is_final) {
                    margin *= is_stalled ? (is_rounding ? 4 : 64) : margin < totals.dearest ? 2 : 1;
                    continue;
                }
            }
            if (tol && gap <= tol * std::fabs(totals.bound)) break;
            const bool is_tight = totals.slack <= PROVEN * totals.dearest;
            if (!totals.misplaced && gap <= NOISE * totals.paid && is_tight) break;
            if (!is_stalled) continue;
            // Optimal as far as the prices can tell, but they are only as precise as they and the
            // margin are small.
            if (totals.potentials > DWARFED * totals.paid && totals.paid < paid_at_restart / 2)
                paid_at_restart = totals.paid, n_narrowings = 0, restart_prices();
            else if (gap <= PROVEN * totals.paid || n_narrowings++ == MOST_NARROWINGS)
                break;
            margin = totals.paid ? std::max(totals.paid / total, SMALLEST)
                                 : std::min(margin, least_cost_in_pool());
        }
        price_empty_columns();
        return SOLVED;
    }

  private:
    // Chosen on random and geometric matrices of 16 to 4,096 rows.
    static constexpr int LARGEST_UNGUESSED = 40;    // up to here, a guess costs more than it saves
    static constexpr int GROUP = 4;                 // larger groups give a faster, worse guess
    static constexpr int USUAL_ROUNDS = 3;          // after these, passes are wide
    static constexpr int MOST_ROUGH_ROUNDS = 12;    // so few that penalties stay out of a guess
    static constexpr double DWARFED = 1e4;   // potentials so far above the costs paid lose digits
    static constexpr double WORTH_A_DETOUR = 100;  // of the dearest pair, for a weight's last bits
    static constexpr int MOST_NARROWINGS = 2;  // each costs a scan, and a third gains nothing
    static constexpr double SMALLEST = std::numeric_limits<double>::denorm_min();

    std::unique_ptr<Rounds> coarser;

    SRRM_APART Status begin(const Task& task, const std::vector<double>& first_prices) {
        take_on(task), prices.assign(m, 0);
        if (!first_prices.empty())
            prices = first_prices;
        else if (!matrix.starts && std::max(n, m) > LARGEST_UNGUESSED &&
                 std::min(n, m) > FEWEST_GROUPED && !guess_prices())
            return INTERRUPTED;
        return fill_pool();
    }

    // The highest prices at which some row would take each column, were all others free.
    void restart_prices() {
        values.assign(n, HUGE_VAL);
        for (const Pair& pair : pool) values[pair.row] = std::min(values[pair.row], pair.cost);
        for (int32_t j = 0; j < m; ++j) prices[j] = demand[j] ? -HUGE_VAL : HUGE_VAL;
        for (const Pair& pair : pool)
            prices[pair.column] = std::max(prices[pair.column], values[pair.row] - pair.cost);
        for (double& price : prices) price = price > -HUGE_VAL ? price : 0;
    }

    double least_cost_in_pool() const {
        double least = HUGE_VAL;
        for (const Pair& pair : pool)
            least = pair.cost ? std::min(least, std::fabs(pair.cost)) : least;
        return least;
    }

    // Groups that balance but for the weights' last bits must not pay a penalty for those bits.
    bool is_only_rounding(const Totals& totals) const {
        return totals.misplaced <= (total >> 48) + (total >> 56 ? n + m : 0);
    }

    // The first test is implied by the second, and saves its pass over the matrix.
    bool outweighs_any_path(double highest_price, const Totals& totals) {
        const double per_step = (margin - highest_price) / (2.0 * (n + m));
        return per_step > totals.dearest && per_step > largest_cost();
    }

    // Prices from a rough solution for groups of rows and of columns.
    bool guess_prices() {
        // A far shorter side waits for the other to catch up.
        Grouping sources, targets;
        sources.build(matrix.costs, n, m, m, 1, supply, 2 * n > m ? GROUP : 1);
        if (!sources.has_pattern()) return true;
        targets.build(matrix.costs, m, 1, n, m, demand, 2 * m > n ? GROUP : 1);
        if (!targets.has_pattern()) return true;
        const std::vector<int32_t>&rows = sources.delegates, &columns = targets.delegates;
        std::vector<double> sample;
        sample.reserve(rows.size() * columns.size());
        for (int32_t i : rows) {
            for (int32_t j : columns) sample.push_back(matrix.cost(i, j));
            if (!keeps_going(m)) return false;
        }
        if (!coarser) coarser = std::make_unique<Rounds>(level, poll);
        Rounds& rough = *coarser;
        const Matrix between{sample.data(), int32_t(rows.size()), int32_t(columns.size())};
        const Status status =
            rough.begin({between, sources.masses.data(), targets.masses.data()}, {});
        if (status != SOLVED) return status != INTERRUPTED;
        if (!rough.is_safe(rough.margin)) return true;
        for (int round = 0; round < MOST_ROUGH_ROUNDS; ++round, rough.margin *= 2) {
            if (!rough.optimise() || !rough.add_better_pairs(round > USUAL_ROUNDS)) return false;
            if (!rough.add_up().misplaced) break;
        }
        scratch = rough.prices;
        offers.assign(m, -HUGE_VAL), bidders.resize(m);
        for (size_t k = 0; k < rows.size(); ++k) {
            search.open(matrix, rows[k], prices.data());
            search.offer(rough.values[k], 0, offers.data(), bidders.data());
            if (!keeps_going(2 * m)) return false;
        }
        // A column that the sample could reach only at a penalty must not look that cheap.
        const double floor = 2 * quantile(0) - quantile(0.999);
        for (int32_t j = 0; j < m; ++j)
            prices[j] = offers[j] < HUGE_VAL ? std::max(offers[j], floor) : 0;
        return true;
    }
};

}  // namespace srrm::matrix

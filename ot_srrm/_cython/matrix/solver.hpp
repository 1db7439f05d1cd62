// Exact transport on a cost matrix: the network simplex on a growing pool of promising pairs.
//
// The pool need not hold a plan. A target may take more or less than its weight from a spare node,
// at its last price plus or minus a margin. That keeps prices from jumping where pairs are missing,
// and as the margin grows no further than it must, huge costs never spoil the small ones'
// precision.
#pragma once
#include <memory>
#include <utility>

#include "matrix/assignment.hpp"
#include "matrix/grouping.hpp"
#include "matrix/matrix.hpp"
#include "matrix/tall.hpp"
#include "simplex/simplex.hpp"

namespace srrm::matrix {

enum Status { INTERRUPTED = -1, SOLVED, INVALID, INFEASIBLE, UNDECIDED };

struct Pair {
    double cost;
    int64_t flow;
    int32_t row, column;
};

class Solver {
  public:
    std::vector<Pair> pool;              // the plan is the pairs with flow
    std::vector<double> values, prices;  // values[i] is at most any cost + price in row i
    const double* hint = nullptr;        // prices of a similar problem, which a tall one may use

    Solver(int level, int (*poll)()) : level(level), poll(poll), search(level), assignment(level) {}

    // Masses may be 0, and have one total. It stops at a relative gap of `tol`.
    SRRM_APART Status solve(const Matrix& costs, const int64_t* sent, const int64_t* wanted,
                            double tol) {
        matrix = costs, n = costs.n, m = costs.m, supply = sent, demand = wanted, cost_range = -1;
        if (m > int64_t(LOPSIDED) * n) return hint = nullptr, solve_transposed(tol);
        first_prices.clear();
        Status status = is_quick_assignment() ? assign() : is_tall() ? solve_tall() : UNDECIDED;
        status = status == UNDECIDED ? transport(tol) : status;
        const bool may_have_overflowed = status == INFEASIBLE && largest_cost() > LARGEST_SAFE;
        return may_have_overflowed ? solve_scaled_down(tol) : status;
    }

    // Each row gets a column of its own, of which there may be more. It may leave that undecided.
    Status assign_rows(const Matrix& costs, const int64_t* ones) {
        matrix = costs, n = costs.n, m = costs.m, supply = demand = ones, cost_range = -1;
        return assign();
    }

  private:
    // Chosen on random and geometric matrices of 16 to 4,096 rows.
    static constexpr int CANDIDATES = 12;           // for each row; more save scans and slow pivots
    static constexpr int LARGEST_ASSIGNMENT = 256;  // beyond, augmenting paths get too long
    // Passes of those paths before the simplex takes over, which is far quicker on a dense matrix.
    static constexpr int MOST_DENSE_PASSES = 6, MOST_SPARSE_PASSES = 128;
    static constexpr int LOPSIDED = 16;             // lines on one side for each on the other
    static constexpr int FEWEST_SAMPLED = 256;      // rows; fewer are solved as fast at once
    static constexpr int STRIDE = 8;                // rows for each in a sample
    static constexpr double MOST_ROWS = 0.75;  // of a tall problem's, in one that stands for it
    static constexpr double KEPT = 4;  // times the root of n m: the rows that a sample may misplace
    static constexpr int LARGEST_UNGUESSED = 40;    // up to here, a guess costs more than it saves
    static constexpr int GROUP = 4;                 // larger groups give a faster, worse guess
    static constexpr int USUAL_ROUNDS = 3;          // after these, passes are wide
    static constexpr int MOST_ROUGH_ROUNDS = 12;    // so few that penalties stay out of a guess
    static constexpr double DWARFED = 1e4;   // potentials so far above the costs paid lose digits
    static constexpr double PROVEN = 1e-11;  // of the costs paid; a smaller gap is often rounding
    static constexpr double NOISE = 0x1p-47;  // of a cost; what rounding makes of a tie
    static constexpr double WORTH_A_DETOUR = 100;  // of the dearest pair, for a weight's last bits
    static constexpr int MOST_NARROWINGS = 2;  // each costs a scan, and a third gains nothing
    static constexpr double LARGEST_SAFE = 1e270;   // beyond, a price times a mass may overflow
    static constexpr double SCALE_DOWN = 0x1p-200;  // brings any sum of costs below that
    static constexpr double SMALLEST = std::numeric_limits<double>::denorm_min();
    static constexpr int64_t POLL_WORK = 1 << 23;

    struct Totals {
        double cost = 0, bound = 0, paid = 0, dearest = 0, potentials = 0;
        double slack = 0;  // the most, of any pair with flow; the gap hides that of a light one
        int64_t misplaced = 0;
    };

    int level;
    int (*poll)();
    RowSearch search;
    Assignment assignment;
    simplex::Simplex simplex;
    Matrix matrix{};
    int32_t n = 0, m = 0;
    const int64_t *supply = nullptr, *demand = nullptr;
    int64_t total = 0, work = 0;
    double margin = 0, cost_range = 0;
    std::vector<int64_t> excess;
    std::vector<int32_t> latest, earlier;  // each row's pairs, as a list through the pool
    std::vector<double> first_prices;  // if a smaller problem has given any
    std::vector<double> open_prices, quotas, offers, bidders, scratch;
    std::unique_ptr<Solver> coarser;

    bool keeps_going(int64_t more) {
        if ((work += more) < POLL_WORK) return true;
        work = 0;
        return poll() == 0;
    }

    double turn(int32_t i) const { return (i + 0.5) / n; }

    SRRM_APART Status transport(double tol) {
        const Status status = begin(matrix, supply, demand);
        if (status != SOLVED) return status;
        double paid_at_restart = HUGE_VAL;
        bool is_wide = false;
        for (int round = 0, n_narrowings = 0;; ++round) {
            if (!is_safe()) return INFEASIBLE;
            const double highest_price = largest(prices, demand);
            if (!optimise()) return INTERRUPTED;
            const size_t before = pool.size();
            if (!add_better_pairs(is_wide)) return INTERRUPTED;
            is_wide |= round >= USUAL_ROUNDS || pool.size() - before > 0.75 * CANDIDATES * n;
            const Totals totals = add_up();
            const bool is_stalled = pool.size() == before;
            const double gap = totals.cost - totals.bound + 0x1p-51 * totals.potentials;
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

    bool is_tall() const {
        return n >= int64_t(LOPSIDED) * m && n >= FEWEST_SAMPLED && 4.0 * m * m <= matrix.start(n);
    }

    Solver& smaller() {
        if (!coarser) coarser = std::make_unique<Solver>(level, poll);
        return *coarser;
    }

    // By the relaxations of tall.hpp, which keep ever more rows. If none of them is exact, they
    // leave the first prices for the whole problem.
    SRRM_APART Status solve_tall() {
        prices.assign(m, 0), values.resize(n);
        if (!keeps_going(2 * matrix.start(n))) return INTERRUPTED;
        for (int64_t k = 0; k < matrix.start(n); ++k)
            if (!(matrix.costs[k] > -HUGE_VAL)) return INVALID;
        const double fewest = KEPT * std::sqrt(double(n) * m);
        Status status = UNDECIDED;
        if (hint && fewest < n / 2) {
            first_prices.assign(hint, hint + m);
            if ((status = relax(fewest / 2)) == SOLVED || status == INTERRUPTED) return status;
            first_prices.clear();
        }
        const Rows sample = sample_rows(matrix, supply, STRIDE);
        status = sample.masses.size() < MOST_ROWS * n ? take_prices_of(sample) : INVALID;
        status = status == SOLVED ? UNDECIDED : status;
        for (double kept = fewest; status == UNDECIDED && kept < n / 2; kept *= 2)
            status = relax(kept);
        return status == SOLVED || status == INTERRUPTED ? status : UNDECIDED;
    }

    // UNDECIDED if the relaxation has given better prices, but is not exact.
    SRRM_APART Status relax(double kept) {
        const NearTies near(matrix, supply, first_prices.data(), int32_t(kept));
        if (!keeps_going(4 * matrix.start(n))) return INTERRUPTED;
        const Status status =
            near.rows.masses.size() < MOST_ROWS * n ? take_prices_of(near.rows) : INVALID;
        if (status != SOLVED) return status;
        return take_plan_of(near) ? (price_empty_columns(), SOLVED) : UNDECIDED;
    }

    SRRM_APART Status take_prices_of(const Rows& rows) {
        const Status status = smaller().solve(rows.matrix(), rows.masses.data(), demand, 0);
        if (status != SOLVED) return status;
        first_prices = smaller().prices;
        for (int32_t j = 0; j < m; ++j) first_prices[j] = demand[j] ? first_prices[j] : HUGE_VAL;
        return SOLVED;
    }

    // Shares out the merged rows' flows among their members. Returns whether that is optimal.
    SRRM_APART bool take_plan_of(const NearTies& near) {
        std::vector<Pair>& flows = smaller().pool;
        latest.assign(near.rows.masses.size(), -1), earlier.resize(flows.size());
        for (int32_t k = 0; k < int32_t(flows.size()); ++k)
            if (flows[k].flow) earlier[k] = std::exchange(latest[flows[k].row], k);
        prices = first_prices, pool.clear(), pool.reserve(n + m);
        double gap = 0, paid = 0, slack = 0, dearest = 0;
        for (int32_t i = 0; i < n; ++i) {
            values[i] = least_in_row(matrix, i, prices.data());
            for (int64_t left = supply[i]; left;) {
                int32_t& k = latest[near.places[i]];
                const int32_t j = flows[k].column;
                const Pair pair{matrix.cost(i, j), std::min(left, flows[k].flow), i, j};
                pool.push_back(pair), left -= pair.flow;
                if (!(flows[k].flow -= pair.flow)) k = earlier[k];
                paid += pair.flow * std::fabs(pair.cost);
                gap += pair.flow * (slack_of(pair) + 0x1p-51 * std::fabs(prices[j]));
                slack = std::max(slack, slack_of(pair));
                dearest = std::max(dearest, std::fabs(pair.cost));
            }
        }
        return gap <= PROVEN * paid && paid < HUGE_VAL && slack <= PROVEN * dearest;
    }

    SRRM_APART Status solve_transposed(double tol) {
        const Status status = solve(Transposed(matrix).matrix, demand, supply, tol);
        for (Pair& pair : pool) std::swap(pair.row, pair.column);
        values.swap(prices);
        for (auto* side : {&values, &prices})
            for (double& potential : *side) potential = -potential;
        return status;
    }

    SRRM_APART Status solve_scaled_down(double tol) {
        std::vector<double> costs(matrix.costs, matrix.costs + matrix.start(n));
        for (double& cost : costs) cost *= SCALE_DOWN;
        const Status status =
            solve({costs.data(), n, m, matrix.starts, matrix.columns}, supply, demand, tol);
        for (Pair& pair : pool) pair.cost /= SCALE_DOWN;
        for (double& value : values) value /= SCALE_DOWN;
        for (double& price : prices) price /= SCALE_DOWN;
        return status;
    }

    static double largest(const std::vector<double>& numbers, const int64_t* masses) {
        double most = 0;
        for (size_t k = 0; k < numbers.size(); ++k)
            most = std::max(most, masses[k] ? std::fabs(numbers[k]) : 0);
        return most;
    }

    // With costs up to LARGEST_SAFE, the margin may pass it by the length of a path and no more.
    bool is_safe() {
        double most = std::max({margin, largest(prices, demand), largest(values, supply)});
        for (const Pair& pair : pool) most = std::max(most, pair.flow ? std::fabs(pair.cost) : 0);
        return most <= LARGEST_SAFE || largest_cost() <= LARGEST_SAFE;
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

    bool is_quick_assignment() const {
        const auto is_one = [](int64_t units) { return units == 1; };
        return n == m && (matrix.starts || n <= LARGEST_ASSIGNMENT) &&
               std::all_of(supply, supply + n, is_one) && std::all_of(demand, demand + n, is_one);
    }

    // A square matrix starts from the highest prices at which a row would take each.
    SRRM_APART Status assign() {
        margin = 0;
        prices.assign(m, 0), offers.assign(m, -HUGE_VAL), bidders.assign(m, 0), values.resize(n);
        bool is_feasible = true;
        scratch.clear();
        for (int32_t i = 0; i < n && n == m; ++i) {
            const double least = search.open(matrix, i, prices.data());
            if (std::isnan(least)) return INVALID;
            if (!(is_feasible &= least < HUGE_VAL)) continue;
            search.offer(least, i, offers.data(), bidders.data());
            if (Choice two[2]; matrix.starts && search.best(2, 0, two) == 2)
                scratch.push_back(two[1].value - least);
        }
        if (n == m) prices.swap(offers);
        if (!is_feasible || *std::min_element(prices.begin(), prices.end()) == -HUGE_VAL)
            return INFEASIBLE;
        const bool is_small = !matrix.starts && m <= LARGEST_ASSIGNMENT;
        const int passes = matrix.starts ? MOST_SPARSE_PASSES : MOST_DENSE_PASSES;
        const int64_t budget = is_small ? INT64_MAX : passes * matrix.start(n);
        int64_t left = budget;
        bool goes_on = true;
        const auto may_scan = [&](int64_t more) {
            return (left -= more) >= 0 && (goes_on = goes_on && keeps_going(more));
        };
        assignment.bid(matrix, prices.data(), std::min(quantile(0.5), LARGEST_SAFE), may_scan);
        left = budget;
        if (!assignment.solve(matrix, prices.data(), may_scan))
            return !goes_on ? INTERRUPTED : left < 0 ? UNDECIDED : INFEASIBLE;
        pool.resize(n);
        double paid = 0, gap = 0;
        for (int32_t j = 0; j < m; ++j) {
            const int32_t i = assignment.holders[j];
            if (i < 0) continue;
            pool[i] = {matrix.cost(i, j), 1, i, j};
            values[i] = search.open(matrix, i, prices.data());
            paid += std::fabs(pool[i].cost);
            gap += pool[i].cost + prices[j] - values[i] + 0x1p-51 * std::fabs(prices[j]);
        }
        if (!is_safe()) return INFEASIBLE;
        return is_small || gap <= PROVEN * paid || !paid ? SOLVED : UNDECIDED;
    }

    SRRM_APART Status begin(const Matrix& costs, const int64_t* sent, const int64_t* wanted) {
        matrix = costs, n = costs.n, m = costs.m, supply = sent, demand = wanted;
        total = 0, cost_range = -1;
        for (int32_t i = 0; i < n; ++i) total += supply[i];
        prices.assign(m, 0), values.resize(n);
        if (!first_prices.empty())
            prices = first_prices;
        else if (!matrix.starts && std::max(n, m) > LARGEST_UNGUESSED &&
                 std::min(n, m) > FEWEST_GROUPED && !guess_prices())
            return INTERRUPTED;
        for (int32_t j = 0; j < m; ++j) prices[j] = demand[j] ? prices[j] : HUGE_VAL;
        return fill_pool();
    }

    // Lists each row's best columns and each column's best row, and places all mass greedily.
    Status fill_pool() {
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

    double quantile(double share) {
        return scratch.empty() ? 0 : nth_least(scratch, size_t(share * scratch.size()));
    }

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

    double slack_of(const Pair& pair) const {
        return pair.cost + prices[pair.column] - values[pair.row];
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

    // Groups that balance but for the weights' last bits must not pay a penalty for those bits.
    bool is_only_rounding(const Totals& totals) const {
        return totals.misplaced <= (total >> 48) + (total >> 56 ? n + m : 0);
    }

    // The first test is implied by the second, and saves its pass over the matrix.
    bool outweighs_any_path(double highest_price, const Totals& totals) {
        const double per_step = (margin - highest_price) / (2.0 * (n + m));
        return per_step > totals.dearest && per_step > largest_cost();
    }

    double largest_cost() {
        if (cost_range < 0) {
            cost_range = 0;
            for (int64_t k = 0; k < matrix.start(n); ++k)
                if (matrix.costs[k] < HUGE_VAL)
                    cost_range = std::max(cost_range, std::fabs(matrix.costs[k]));
        }
        return cost_range;
    }

    SRRM_APART void price_empty_columns() {
        for (double& value : values) value = value < HUGE_VAL ? value : 0;
        if (std::find(demand, demand + m, 0) == demand + m) return;
        offers.assign(m, -HUGE_VAL), bidders.resize(m);
        for (int32_t i = 0; i < n; ++i) {
            search.open(matrix, i, prices.data());
            search.offer(values[i], i, offers.data(), bidders.data());
        }
        for (int32_t j = 0; j < m; ++j)
            if (!demand[j]) prices[j] = offers[j] > -HUGE_VAL ? offers[j] : 0;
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
        Solver& rough = smaller();
        rough.first_prices.clear();
        const Status status =
            rough.begin({sample.data(), int32_t(rows.size()), int32_t(columns.size())},
                        sources.masses.data(), targets.masses.data());
        if (status != SOLVED) return status != INTERRUPTED;
        if (!rough.is_safe()) return true;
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

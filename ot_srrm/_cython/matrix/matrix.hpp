// A cost matrix, dense or sparse, and the search for a row's best columns.
#pragma once
#include <algorithm>
#include <limits>
#include <vector>

#include "matrix/row_steps.hpp"

// Keeps a large function out of its callers, whose copies of it would only slow the build.
#if defined(__GNUC__)
#define SRRM_APART __attribute__((noinline))
#else
#define SRRM_APART
#endif

namespace srrm::matrix {

constexpr int MOST_LISTED = 16;

struct Matrix {
    const double* costs;
    int32_t n, m;
    // Of the rows, if sparse; a pair that is left out is forbidden.
    const int64_t* starts = nullptr;
    const int32_t* columns = nullptr;

    int64_t start(int32_t i) const { return starts ? starts[i] : int64_t(i) * m; }
    int32_t length(int32_t i) const { return int32_t(start(i + 1) - start(i)); }
    int64_t column(int32_t i, int64_t k) const { return starts ? columns[k] : k - start(i); }
    double cost(int32_t i, int32_t j) const {
        if (!starts) return costs[start(i) + j];
        const int64_t k =
            std::lower_bound(columns + starts[i], columns + starts[i + 1], j) - columns;
        return k < starts[i + 1] && columns[k] == j ? costs[k] : HUGE_VAL;
    }
};

// A copy with rows and columns swapped.
class Transposed {
  public:
    Matrix matrix;

    explicit Transposed(const Matrix& given) : costs(given.start(given.n)) {
        const int32_t n = given.n, m = given.m;
        matrix = {costs.data(), m, n};
        if (!given.starts) {
            for (int32_t j = 0; j < m; ++j)
                for (int32_t i = 0; i < n; ++i) costs[int64_t(j) * n + i] = given.cost(i, j);
            return;
        }
        starts.assign(m + 2, 0), columns.resize(costs.size());
        for (size_t k = 0; k < costs.size(); ++k) ++starts[given.columns[k] + 2];
        for (int32_t j = 0; j < m; ++j) starts[j + 2] += starts[j + 1];
        for (int32_t i = 0; i < n; ++i)
            for (int64_t k = given.starts[i]; k < given.starts[i + 1]; ++k) {
                const int64_t place = starts[given.columns[k] + 1]++;
                costs[place] = given.costs[k], columns[place] = i;
            }
        matrix.starts = starts.data(), matrix.columns = columns.data();
    }

  private:
    std::vector<double> costs;
    std::vector<int64_t> starts;
    std::vector<int32_t> columns;
};

// The one that has `rank` others below it. It reorders them.
SRRM_APART inline double nth_least(std::vector<double>& numbers, size_t rank) {
    std::nth_element(numbers.begin(), numbers.begin() + rank, numbers.end());
    return numbers[rank];
}

struct Choice {
    double value, cost;
    int32_t column;
};

class RowSearch {
  public:
    explicit RowSearch(int level) : steps(row_steps_for(level)) {}

    // Looks at a row, and returns its least cost + price: NaN if it holds NaN or -inf.
    double open(const Matrix& matrix, int32_t i, const double* all_prices) {
        costs = matrix.costs + matrix.start(i), length = matrix.length(i), prices = all_prices;
        columns = matrix.starts ? matrix.columns + matrix.start(i) : nullptr;
        if (columns) {
            gathered.resize(length);
            for (int32_t k = 0; k < length; ++k) gathered[k] = all_prices[columns[k]];
            prices = gathered.data();
        }
        if (!steps.least_by_lane(costs, prices, length, lows)) return NAN;
        double least = lows[0];
        for (double low : lows) least = low < least ? low : least;
        return least;
    }

    // Up to k of the open row's best choices, ascending, and how many. Among ties it prefers those
    // from a share `turn` of the row on, so that rows need not all want the same columns.
    int best(int k, double turn, Choice* out) {
        int32_t found[MOST_FOUND];
        const int32_t first = std::min(int32_t(turn * length), length);
        double limit = std::min(low_of_rank(k - 1), std::numeric_limits<double>::max());
        int count = 0;
        // A list that fills up tightens the limit for the rest of the row.
        for (auto [from, to] : {std::pair{first, length}, std::pair{0, first}})
            for (int32_t* end = found + MOST_FOUND; end == found + MOST_FOUND; from = end[-1] + 1) {
                end = steps.collect(costs, prices, from, to, limit, found, found + MOST_FOUND);
                for (const int32_t* place = found; place < end; ++place)
                    insert(*place, k, out, count);
                if (count == k) limit = std::nextafter(out[k - 1].value, -HUGE_VAL);
                if (end == found) break;
            }
        return count;
    }

    // Raises each column's offer to what the open row would pay for it, noting the bidder.
    void offer(double value, int32_t i, double* offers, double* bidders) const {
        if (!columns) return steps.offer(costs, length, value, i, offers, bidders);
        for (int32_t k = 0; k < length; ++k)
            offer_in_row(costs + k, 1, value, i, offers + columns[k], bidders + columns[k]);
    }

  private:
    static constexpr int MOST_FOUND = 24;

    RowSteps steps;
    const double *costs = nullptr, *prices = nullptr;
    const int32_t* columns = nullptr;
    int32_t length = 0;
    double lows[LANES];
    std::vector<double> gathered;

    // At least rank + 1 values are no higher than this.
    double low_of_rank(int rank) const {
        double limit = -HUGE_VAL;
        for (double low : lows) {
            int below = 0;
            for (double other : lows) below += other < low;
            limit = below <= rank && low > limit ? low : limit;
        }
        return limit;
    }

    void insert(int32_t place, int k, Choice* out, int& count) const {
        const double value = costs[place] + prices[place];
        if (count == k && !(value < out[k - 1].value)) return;
        int hole = count < k ? count++ : k - 1;
        for (; hole && value < out[hole - 1].value; --hole) out[hole] = out[hole - 1];
        out[hole] = {value, costs[place], columns ? columns[place] : place};
    }
};

}  // namespace srrm::matrix

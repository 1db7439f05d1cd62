// Gives each row a column of its own by shortest augmenting paths, which need no setting up.
#pragma once
#include <functional>

#include "matrix/matrix.hpp"

namespace srrm::matrix {

class Assignment {
  public:
    std::vector<int32_t> holders;  // the row of each column, or -1

    explicit Assignment(int level) : steps(row_steps_for(level)) {}

    // Raises the prices, which must be finite, to optimal ones; a free column keeps its own.
    // Returns false if there is no solution, or once `may_scan` refuses so many more entries.
    template <class Budget>
    bool solve(const Matrix& matrix, double* prices, Budget may_scan) {
        const size_t m = matrix.m;
        holders.assign(m, -1), columns.resize(matrix.n), room.assign(4 * m, HUGE_VAL);
        reached.clear();
        const Paths paths{&room[0], &room[m], &room[2 * m], &room[3 * m]};
        std::fill_n(paths.rows, m, 0), std::fill_n(paths.barriers, m, 0);
        std::copy_n(prices, m, paths.open_prices);
        for (int32_t root = 0; root < matrix.n; ++root) {
            if (!matrix.starts) std::fill_n(paths.distances, m, HUGE_VAL);
            for (int32_t j : reached) paths.distances[j] = HUGE_VAL;
            settled.clear(), reached.clear(), heap.clear();
            int32_t j = relax(matrix, root, 0, paths);
            while (j >= 0 && may_scan(matrix.length(std::max(holders[j], 0))) && holders[j] >= 0) {
                const double distance = paths.distances[j];
                settled.push_back({j, distance});
                paths.distances[j] = paths.open_prices[j] = HUGE_VAL;
                const int32_t i = holders[j];
                j = relax(matrix, i, distance - (matrix.cost(i, j) + prices[j]), paths);
            }
            if (j < 0 || !may_scan(0)) return false;
            for (const auto& [column, distance] : settled)
                paths.open_prices[column] = prices[column] += paths.distances[j] - distance;
            paths.barriers[j] = HUGE_VAL;
            for (int32_t i = -1; i != root; std::swap(j, columns[i]))
                holders[j] = i = int32_t(paths.rows[j]);
        }
        return true;
    }

    // Brings the prices of a sparse square matrix near the optimum, by an auction whose least raise
    // shrinks from `step`. Paths would search most of such a matrix for each of its last rows.
    template <class Budget>
    void bid(const Matrix& matrix, double* prices, const double step, Budget may_scan) {
        for (double raise = step; raise > step / matrix.n; raise /= 8) {
            holders.assign(matrix.m, -1);
            for (int32_t first = 0; first < matrix.n; ++first)
                for (int32_t i = first; i >= 0;) {
                    if (!may_scan(matrix.length(i))) return;
                    double least = HUGE_VAL, second = HUGE_VAL;
                    int32_t best = 0;
                    for (int64_t k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
                        const double value = matrix.costs[k] + prices[matrix.columns[k]];
                        second = std::min(second, std::max(least, value));
                        if (value < least) least = value, best = matrix.columns[k];
                    }
                    prices[best] += std::min(second - least, 4 * step) + raise;
                    std::swap(i, holders[best]);
                }
        }
    }

  private:
    RowSteps steps;
    std::vector<int32_t> columns, reached;
    std::vector<double> room;
    std::vector<std::pair<int32_t, double>> settled;
    std::vector<std::pair<double, int32_t>> heap;  // a free column is ~column, and so wins a tie

    // As RowSteps::relax, for a sparse row too.
    int32_t relax(const Matrix& matrix, int32_t i, double base, const Paths& paths) {
        if (!matrix.starts)
            return steps.relax(matrix.costs + matrix.start(i), matrix.m, base, i, paths);
        for (int64_t k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
            const int32_t j = matrix.columns[k];
            const double through = base + (matrix.costs[k] + paths.open_prices[j]);
            if (!(through < paths.distances[j])) continue;
            paths.distances[j] = through, paths.rows[j] = i, reached.push_back(j);
            heap.push_back({through, holders[j] < 0 ? ~j : j});
            std::push_heap(heap.begin(), heap.end(), std::greater{});
        }
        while (!heap.empty()) {
            std::pop_heap(heap.begin(), heap.end(), std::greater{});
            const auto [distance, name] = heap.back();
            heap.pop_back();
            if (const int32_t j = name < 0 ? ~name : name; distance == paths.distances[j]) return j;
        }
        return -1;
    }
};

}  // namespace srrm::matrix

// A small dense assignment by shortest augmenting paths, which need no setting up.
#pragma once
#include <algorithm>
#include <vector>

#include "matrix/row_steps.hpp"

namespace srrm::matrix {

class Assignment {
  public:
    std::vector<int32_t> holders;  // the row of each column

    explicit Assignment(int level) : steps(row_steps_for(level)) {}

    // Raises the prices, which must be finite, to optimal ones. Returns whether there is a
    // solution.
    bool solve(const double* costs, int32_t n, double* prices) {
        holders.assign(n, -1), columns.resize(n), room.resize(4 * size_t(n));
        const Paths paths{&room[0], &room[n], &room[2 * n], &room[3 * n]};
        std::fill_n(paths.barriers, n, 0);
        for (int32_t root = 0; root < n; ++root) {
            std::fill_n(paths.distances, n, HUGE_VAL), std::copy_n(prices, n, paths.open_prices);
            settled.clear();
            int32_t j = steps.relax(costs + size_t(root) * n, n, 0, root, paths);
            for (; j >= 0 && holders[j] >= 0;) {
                const double *row = costs + size_t(holders[j]) * n, distance = paths.distances[j];
                settled.push_back({j, distance});
                paths.distances[j] = paths.open_prices[j] = HUGE_VAL;
                j = steps.relax(row, n, distance - (row[j] + prices[j]), holders[j], paths);
            }
            if (j < 0) return false;
            for (const auto& [column, distance] : settled)
                prices[column] += paths.distances[j] - distance;
            paths.barriers[j] = HUGE_VAL;
            for (int32_t i = -1; i != root; std::swap(j, columns[i]))
                holders[j] = i = int32_t(paths.rows[j]);
        }
        return true;
    }

  private:
    RowSteps steps;
    std::vector<int32_t> columns;
    std::vector<double> room;
    std::vector<std::pair<int32_t, double>> settled;
};

}  // namespace srrm::matrix

// Newton's system for a few targets, solved directly.
//
// Its matrix is a Laplacian, in which two targets are linked by the sources that they share, plus a
// diagonal that grounds each target. Elimination on the links only adds positive numbers, so a link
// that is far weaker than the others keeps its digits.
#pragma once
#include <numeric>
#include <vector>

namespace srrm::entropic {

class DenseNewton {
  public:
    std::vector<double> grounds;  // positive

    void clear(size_t n_targets) { m = n_targets, links.assign(m * m, 0), grounds.resize(m); }

    // Links each two of a source's targets by the product of its flows to them, times `factor`.
    void add_source(const std::vector<size_t>& targets, const double* flows, double factor) {
        for (size_t first = 0; first < targets.size(); ++first) {
            double* row = &links[targets[first] * m];
            const double share = factor * flows[targets[first]];
            for (size_t k = first + 1; k < targets.size(); ++k)
                row[targets[k]] += share * flows[targets[k]];
        }
    }

    // Turns the gradient into the step.
    void solve(std::vector<double>& step) {
        for (size_t j = 0; j < m; ++j) {
            double* row = &links[j * m];
            const double pivot = std::accumulate(row + j + 1, row + m, grounds[j]);
            for (size_t k = j + 1; k < m; ++k) {
                if (!row[k]) continue;
                const double share = row[k] / pivot;
                double* __restrict other = &links[k * m];
                for (size_t l = k + 1; l < m; ++l) other[l] += share * row[l];
                grounds[k] += share * grounds[j], step[k] += share * step[j], row[k] = share;
            }
            step[j] /= pivot;
        }
        for (size_t j = m; j--;)
            for (size_t k = j + 1; k < m; ++k) step[j] += links[j * m + k] * step[k];
    }

  private:
    size_t m = 0;
    std::vector<double> links;  // above the diagonal
};

}  // namespace srrm::entropic

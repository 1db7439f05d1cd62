// Anderson's acceleration of a fixed-point iteration: of its last results, the combination whose
// steps would cancel best.
#pragma once
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace srrm::entropic {

class Anderson {
    using Vector = std::vector<double>;

  public:
    void forget() { n_seen = 0; }

    // `result` is where the plain `step` leads. Returns whether `next` is anything else.
    bool extrapolate(const Vector& result, const Vector& step, const Vector& weights,
                     Vector& next) {
        const size_t m = result.size();
        if (!n_seen) metric = weights;
        const int count = std::min(n_seen, MEMORY), slot = (n_seen + MEMORY - 1) % MEMORY;
        if (n_seen++) {
            moves[slot].resize(m), changes[slot].resize(m), weighted.resize(m);
            for (size_t j = 0; j < m; ++j) {
                moves[slot][j] = result[j] - last_result[j];
                changes[slot][j] = step[j] - last_step[j],
                weighted[j] = metric[j] * changes[slot][j];
            }
            for (int k = 0; k < count; ++k)
                gram[slot][k] = gram[k][slot] = dot(weighted, changes[k]);
        }
        next = last_result = result, last_step = step;
        if (!count) return false;
        double mix[MEMORY];
        for (size_t j = 0; j < m; ++j) weighted[j] = metric[j] * step[j];
        for (int k = 0; k < count; ++k) mix[k] = dot(weighted, changes[k]);
        if (!solve(count, mix)) return forget(), false;
        for (int k = 0; k < count; ++k)
            for (size_t j = 0; j < m; ++j) next[j] -= mix[k] * moves[k][j];
        return true;
    }

  private:
    static constexpr int MEMORY = 12;

    int n_seen = 0;
    Vector moves[MEMORY], changes[MEMORY], last_result, last_step, metric, weighted;
    double gram[MEMORY][MEMORY];

    static double dot(const Vector& a, const Vector& b) {
        double sums[8] = {};
        size_t j = 0;
        for (; j + 8 <= a.size(); j += 8)
            for (int lane = 0; lane < 8; ++lane) sums[lane] += a[j + lane] * b[j + lane];
        for (; j < a.size(); ++j) sums[0] += a[j] * b[j];
        return std::accumulate(sums, sums + 8, 0.);
    }

    // The normal equations, in place, with a ridge against changes that are nearly alike.
    bool solve(int count, double* mix) const {
        double left[MEMORY][MEMORY];
        for (int k = 0; k < count; ++k)
            std::copy_n(gram[k], count, left[k]), left[k][k] *= 1 + 1e-9;
        for (int k = 0; k < count; ++k) {
            if (!(left[k][k] > 0 && left[k][k] < HUGE_VAL)) return false;
            for (int row = k + 1; row < count; ++row) {
                const double share = left[k][row] / left[k][k];
                for (int col = row; col < count; ++col) left[row][col] -= share * left[k][col];
                mix[row] -= share * mix[k];
            }
        }
        for (int k = count - 1; k >= 0; --k) {
            for (int col = k + 1; col < count; ++col) mix[k] -= left[k][col] * mix[col];
            mix[k] /= left[k][k];
        }
        return true;
    }
};

}  // namespace srrm::entropic

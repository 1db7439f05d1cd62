// Weights as whole units with one total, in which marginals are exact.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "core/two_sum.hpp"

namespace srrm::matrix {

class Weights {
  public:
    std::vector<int64_t> units;
    double total = 1;
    int32_t n_positive = 0;
    bool is_uniform = true;     // among the positive weights
    double count_per_unit = 0;  // a whole number, if all weights are; else 0

    // No weights mean equal ones. Returns whether they are valid.
    bool read(const double* given, int32_t count) {
        weights = given, total = 1, n_positive = count, is_uniform = true, count_per_unit = 0;
        units.resize(count);
        if (!weights) return true;
        double sum = 0, lost = 0, most = 0, least = HUGE_VAL;
        for (int32_t i = 0; i < count; ++i) {
            if (!(weights[i] >= 0)) return false;
            lost += two_sum(sum, weights[i]);
            most = std::max(most, weights[i]),
            least = weights[i] ? std::min(least, weights[i]) : least;
            n_positive -= !weights[i];
        }
        total = sum + lost, is_uniform = least == most;
        return total > 0 && total < HUGE_VAL;
    }

    double weight(int32_t i) const { return weights ? weights[i] : 1.0 / units.size(); }

    static void fill_both(Weights& a, Weights& b) {
        const bool is_whole = a.total == b.total && a.count() && b.count();
        if (a.is_uniform && b.is_uniform) {
            const int32_t common = std::gcd(a.n_positive, b.n_positive);
            a.count_per_unit = is_whole ? a.total / a.n_positive / (b.n_positive / common) : 0;
            return a.fill_equally(b.n_positive / common), b.fill_equally(a.n_positive / common);
        }
        if ((a.count_per_unit = is_whole)) return;
        const int64_t shortfall = a.round() - b.round();
        (shortfall > 0 ? b : a).top_up(std::abs(shortfall));
    }

  private:
    static constexpr double TOTAL_UNITS = 0x1p60;
    // The solver never takes one such unit for rounding.
    static constexpr double MOST_COUNTED = 0x1p47;

    const double* weights = nullptr;

    void fill_equally(int64_t each) {
        for (size_t i = 0; i < units.size(); ++i) units[i] = weight(i) ? each : 0;
    }

    // Whole weights need no rounding, and then give a whole plan.
    bool count() {
        if (total > MOST_COUNTED) return false;
        for (size_t i = 0; i < units.size(); ++i)
            if ((units[i] = int64_t(weight(i))) != weight(i)) return false;
        return true;
    }

    // A positive weight gets at least one unit.
    int64_t round() {
        int64_t sum = 0;
        for (size_t i = 0; i < units.size(); ++i)
            sum += units[i] =
                std::max<int64_t>(weight(i) / total * TOTAL_UNITS + 0.5, weight(i) > 0);
        return sum;
    }

    // In proportion, so that light points stay light.
    void top_up(int64_t amount) {
        double owed = 0;
        const double rate = amount / TOTAL_UNITS;
        for (int64_t& each : units) {
            const int64_t extra = each ? std::min(int64_t(owed += each * rate), amount) : 0;
            each += extra, owed -= extra, amount -= extra;
        }
        *std::max_element(units.begin(), units.end()) += amount;
    }
};

}  // namespace srrm::matrix

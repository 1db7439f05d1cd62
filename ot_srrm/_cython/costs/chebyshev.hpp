// The largest difference along any axis.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstddef>

namespace srrm::costs {

struct Chebyshev {
    static double of(const double* x, const double* y, ptrdiff_t d, double) {
        // Four maxima, as each step would wait for the one before. The sum passes NaN on.
        double largest[4] = {}, sum[4] = {};
        const auto take = [&](int lane, ptrdiff_t k) {
            const double offset = std::fabs(y[k] - x[k]);
            largest[lane] = offset > largest[lane] ? offset : largest[lane];
            sum[lane] += offset - offset;
        };
        ptrdiff_t k = 0;
        for (; k + 4 <= d; k += 4)
            for (int lane = 0; lane < 4; ++lane) take(lane, k + lane);
        for (; k < d; ++k) take(0, k);
        return std::max(std::max(largest[0], largest[1]), std::max(largest[2], largest[3])) +
               ((sum[0] + sum[1]) + (sum[2] + sum[3]));
    }

    static double tangent(const double* x, const double* y, ptrdiff_t d, double p, double* out) {
        const double cost = of(x, y, d, p);
        double left = cost > 0;
        for (ptrdiff_t k = 0; k < d; ++k) {
            const double share = std::fabs(y[k] - x[k]) == cost ? left : 0;
            out[k] = std::copysign(share, y[k] - x[k]), left -= share;
        }
        return cost;
    }

    static double euclidean_floor(ptrdiff_t d, double) { return 1 / std::sqrt(d); }
};

}  // namespace srrm::costs

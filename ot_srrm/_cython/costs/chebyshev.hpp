// The largest difference along any axis.
#pragma once
#include <cmath>
#include <cstddef>

namespace srrm::costs {

struct Chebyshev {
    static double of(const double* x, const double* y, ptrdiff_t d, double) {
        double largest = 0, poison = 0;
        for (ptrdiff_t k = 0; k < d; ++k) {
            const double offset = std::fabs(y[k] - x[k]);
            largest = offset > largest ? offset : largest, poison += offset - offset;
        }
        return largest + poison;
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

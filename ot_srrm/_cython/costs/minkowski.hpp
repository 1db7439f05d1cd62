// The p-norm of the difference, for p > 1.
#pragma once
#include "costs/chebyshev.hpp"

namespace srrm::costs {

struct Minkowski {
    // In units of the largest difference, so that no power over- or underflows.
    static double of(const double* x, const double* y, ptrdiff_t d, double p) {
        const double largest = Chebyshev::of(x, y, d, p);
        if (!(largest > 1e-300)) return largest;
        double sum = 0;
        for (ptrdiff_t k = 0; k < d; ++k) sum += power(std::fabs(y[k] - x[k]) / largest, p);
        return largest * std::pow(sum, 1 / p);
    }

    static double tangent(const double* x, const double* y, ptrdiff_t d, double p, double* out) {
        const double cost = of(x, y, d, p);
        if (!(cost > 1e-300) || p > 1e6) return Chebyshev::tangent(x, y, d, p, out);
        double norm = 0;
        for (ptrdiff_t k = 0; k < d; ++k) {
            const double share = std::fabs(y[k] - x[k]) / cost, steepness = power(share, p - 1);
            out[k] = std::copysign(steepness, y[k] - x[k]), norm += share * steepness;
        }
        // The power magnifies the cost's rounding p times; this takes that out again.
        for (ptrdiff_t k = 0; k < d; ++k) out[k] /= norm;
        return cost;
    }

    static double euclidean_floor(ptrdiff_t d, double p) {
        return p > 2 ? std::pow(d, 1 / p - 0.5) : 1;
    }

    // Whole and half exponents, which are the usual ones, need no call of pow.
    static double power(double base, double exponent) {
        if (exponent > 16 || 2 * exponent != int(2 * exponent))
            return base == 1 ? 1 : std::pow(base, exponent);
        double product = exponent == int(exponent) ? 1 : std::sqrt(base);
        for (int bits = int(exponent); bits; bits >>= 1, base *= base)
            if (bits & 1) product *= base;
        return product;
    }
};

}  // namespace srrm::costs

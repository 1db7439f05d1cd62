// The angle between two points of the unit sphere, from their chord.
#pragma once
#include <cmath>
#include <cstddef>

namespace srrm::costs {

struct Arc {
    // The centres of cells and boxes lie off the sphere, and may be more than 2 apart.
    static double of(const double* x, const double* y, ptrdiff_t d, double) {
        double apart = 0, together = 0;
        for (ptrdiff_t k = 0; k < d; ++k) {
            apart += (y[k] - x[k]) * (y[k] - x[k]);
            together += (y[k] + x[k]) * (y[k] + x[k]);
        }
        if (!(apart > NEARLY_OPPOSITE)) return 2 * std::asin(std::sqrt(apart) / 2);
        // The chord says little here, but the sum does, for points that are on the sphere.
        const double rest = std::fabs(apart + together - 4) < 1e-12 ? together : 4 - apart;
        return 2 * std::acos(std::sqrt(rest > 0 ? rest : 0) / 2);
    }

    // The cost is convex in the chord, whose tangent is taken short of where it gets too steep.
    static double tangent(const double* x, const double* y, ptrdiff_t d, double, double* out) {
        double apart = 0;
        for (ptrdiff_t k = 0; k < d; ++k) apart += (y[k] - x[k]) * (y[k] - x[k]);
        const double chord = std::sqrt(apart), touch = std::sqrt(std::fmin(apart, NEARLY_OPPOSITE));
        const double steepness = 1 / std::sqrt(1 - touch * touch / 4);
        for (ptrdiff_t k = 0; k < d; ++k) out[k] = chord ? steepness * (y[k] - x[k]) / chord : 0;
        return 2 * std::asin(touch / 2) + steepness * (chord - touch);
    }

    static double euclidean_floor(ptrdiff_t, double) { return 1; }

    static constexpr double NEARLY_OPPOSITE = 3.9;  // a squared chord
};

}  // namespace srrm::costs

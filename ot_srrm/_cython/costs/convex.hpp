// The ground costs without vector loops of their own. Each is convex in y - x, is at least the
// largest difference along an axis, and has:
//   of(x, y, d, p)                the cost
//   tangent(x, y, d, p, slope)    the height at y and the slope of a plane below the cost
//   euclidean_floor(d, p)         a factor by which the Euclidean distance is no more than the cost
// That is all that the searches need to prune.
#pragma once
#include "costs/arc.hpp"
#include "costs/chebyshev.hpp"
#include "costs/minkowski.hpp"

namespace srrm::costs {

// As in ot_srrm._algorithms.core.metric.
enum Kind { SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK, CHEBYSHEV, MINKOWSKI, ARC };

template <class Use>
inline auto with_convex(int kind, Use use) {
    if (kind == CHEBYSHEV) return use(Chebyshev{});
    return kind == MINKOWSKI ? use(Minkowski{}) : use(Arc{});
}

inline double convex_cost(int kind, double p, const double* x, const double* y, ptrdiff_t d) {
    return with_convex(kind, [=](auto cost) { return cost.of(x, y, d, p); });
}

inline double euclidean_floor(int kind, double p, ptrdiff_t d) {
    return with_convex(kind, [=](auto cost) { return cost.euclidean_floor(d, p); });
}

}  // namespace srrm::costs

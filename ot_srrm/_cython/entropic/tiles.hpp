// What the soft minimum's steps work on.
//
// A pair's weight is exp((potential - cost) / reg) times its partner's weight. Its score is the
// logarithm of that to the base 4. So 2**score is the weight's root, by which pairs are drawn.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "costs/convex.hpp"

namespace srrm::entropic {

constexpr int TILE = 16;  // partners that are scored together
constexpr int ROWS = 8;   // queries that are
constexpr double LOG_2 = 0.693147180559945309417, LOG_4 = 2 * LOG_2;

// Below this score, the square of 2**score would leave the normal numbers of T.
template <class T>
constexpr T LOWEST = sizeof(T) == 4 ? -60 : -400;

// Room that starts on a cache line, and whose pages are not touched until they are used.
template <class T>
class Aligned {
  public:
    T* data = nullptr;

    void allocate(size_t count) {
        room.reset(new T[count + 64]);
        data = reinterpret_cast<T*>((uintptr_t(room.get()) + 63) & ~uintptr_t(63));
    }

  private:
    std::unique_ptr<T[]> room;
};

// The costs from n queries to m partners: points under a costs::Kind, or a matrix.
enum { DENSE = -1, SPARSE = -2 };

struct Costs {
    int kind;
    double p;
    ptrdiff_t n, m, d;
    const double *queries, *partners;
    const double* values;      // of a matrix
    ptrdiff_t row_step, step;  // between those of a dense one
    const int64_t* starts;     // of a sparse one's rows
    const int32_t* cols;
    double offset;  // is taken off a matrix first, which is exact where it matters
};

// Not for a sparse matrix.
inline double cost_between(const Costs& given, ptrdiff_t i, ptrdiff_t j) {
    if (given.kind == DENSE) return given.values[i * given.row_step + j * given.step];
    const ptrdiff_t d = given.d;
    return costs::convex_cost(given.kind, given.p, given.queries + i * d, given.partners + j * d,
                              d);
}

// The height at y and the slope of a plane below the cost from x.
inline double tangent_at(const Costs& given, const double* x, const double* y, double* slope) {
    const ptrdiff_t d = given.d;
    if (given.kind > costs::CITYBLOCK)
        return costs::with_convex(given.kind,
                                  [&](auto cost) { return cost.tangent(x, y, d, given.p, slope); });
    double paid = 0, factor = 2;
    for (ptrdiff_t k = 0; k < d; ++k) {
        const double offset = y[k] - x[k];
        slope[k] = given.kind == costs::CITYBLOCK ? (offset > 0) - (offset < 0) : offset;
        paid += slope[k] * offset;
    }
    if (given.kind == costs::CITYBLOCK) return paid;
    if (given.kind == costs::EUCLIDEAN) paid = std::sqrt(paid), factor = paid ? 1 / paid : 0;
    for (ptrdiff_t k = 0; k < d; ++k) slope[k] *= factor;
    return paid;
}

// The cost and its gradient in y, which that plane has but between nearly opposite points.
inline double exact_tangent_at(const Costs& given, const double* x, const double* y,
                               double* slope) {
    if (given.kind != costs::ARC) return tangent_at(given, x, y, slope);
    const double angle = costs::Arc::of(x, y, given.d, 0), sine = std::sin(angle);
    for (ptrdiff_t k = 0; k < given.d; ++k) slope[k] = sine > 1e-150 ? (y[k] - x[k]) / sine : 0;
    return angle;
}

// One query's tiles that matter: first their scores, and then the roots of their weights, of
// which the greatest is 1. A partner that is missing or forbidden has no weight.
template <class T>
struct Row {
    T* values;
    int32_t* tiles;
    int32_t count;
    T top;
};

struct Sums {
    double roots, weights, scores;  // the last is weighted
};

// Pairs are drawn with the chance min(1, by_root * root + by_weight * weight).
struct Chances {
    double by_root, by_weight;
};

}  // namespace srrm::entropic

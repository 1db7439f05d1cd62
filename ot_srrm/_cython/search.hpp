// The inner loops of the searches for the least cost + price, once for each SIMD level.
// They are plain loops of fixed width, which the compiler turns into vector code.
#pragma once
#include <cstddef>

#include "simd.hpp"

namespace srrm {

constexpr int KEPT = 8;      // the length of a shortlist
constexpr int FAN = 8;       // children of a tree node
constexpr int LEAF = 16;     // points of a tree leaf
constexpr int PANEL = 32;    // points of a tile in the matrix product
constexpr int TILE_ROWS = 4; // its queries
enum { SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK };

struct Shortlist {  // ascending
    double values[KEPT];
    int64_t points[KEPT];
};

// A node is rows of FAN numbers, one for each child: these, then three rows for each axis.
// In a child's box, price >= OFFSET + SLOPE . z, where z = y - CENTRE. For the squared cost,
// price + |z|^2 >= OFFSET + SLOPE . z + CURVATURE |z|^2.
enum { OFFSET, CURVATURE, HALF_INVERSE, LEAST_PRICE, NODE_HEAD };
enum { CENTRE, RADIUS, SLOPE, AXIS_ROWS };

struct Lanes {
    // Lower bounds for a node's children; returns the mask of those below cutoff.
    uint32_t (*bound)(const double* node, const double* query, int d, double cutoff, double* out);
    // Offers the points of a leaf, which is d rows of coordinates and then a row of prices.
    void (*visit)(const double* leaf, const double* query, int d, int64_t first, int k,
                  Shortlist* best);
    // For each query, the mask of the panel's points whose lower bound is not above its cutoff.
    // A panel is d rows of coordinates, a row of norm terms and a row of prices; a query is
    // d coordinates, its norm term and its cutoff.
    void (*filter)(const float* panel, const float* queries, ptrdiff_t d, uint32_t* masks);
};

SRRM_INLINE double least(double a, double b) { return a < b ? a : b; }
SRRM_INLINE double most(double a, double b) { return a > b ? a : b; }

// The value must be below the last on the list.
SRRM_INLINE void offer(Shortlist* best, double value, int64_t point) {
    int place = KEPT - 1;
    for (; place > 0 && value < best->values[place - 1]; --place) {
        best->values[place] = best->values[place - 1];
        best->points[place] = best->points[place - 1];
    }
    best->values[place] = value;
    best->points[place] = point;
}

template <int METRIC>
SRRM_INLINE void bound_children(const double* __restrict node, const double* __restrict query,
                                int d, double* __restrict out) {
    constexpr double SHRINK = 1 - 0x1p-46;  // so that rounding cannot lift a bound
    double sums[FAN], squares[FAN] = {}, outside[FAN] = {};
    SRRM_LANES(c, FAN) sums[c] = node[OFFSET * FAN + c];
    for (int k = 0; k < d; ++k) {
        const double* axis = node + (NODE_HEAD + AXIS_ROWS * k) * FAN;
        SRRM_LANES(c, FAN) {
            double x = query[k] - axis[CENTRE * FAN + c];
            double radius = axis[RADIUS * FAN + c], slope = axis[SLOPE * FAN + c];
            if (METRIC == SQEUCLIDEAN) {
                double pull = 2 * x - slope;
                double z = most(-radius, least(radius, pull * node[HALF_INVERSE * FAN + c]));
                sums[c] += SHRINK * x * x + z * (node[CURVATURE * FAN + c] * z - pull);
            } else if (METRIC == CITYBLOCK) {
                double z = most(-radius, least(radius, x));
                double ends = least(SHRINK * std::fabs(x - radius) + slope * radius,
                                    SHRINK * std::fabs(x + radius) - slope * radius);
                sums[c] += least(ends, SHRINK * std::fabs(x - z) + slope * z);
            } else {
                double beyond = most(0, std::fabs(x) - radius);
                squares[c] += x * x;
                outside[c] += beyond * beyond;
            }
        }
    }
    if (METRIC == EUCLIDEAN) {  // the better of the tangent plane and the distance to the box
        double inverses[FAN];
        SRRM_LANES(c, FAN) {
            double distance = std::sqrt(squares[c]);
            sums[c] += SHRINK * distance;
            inverses[c] = 1 / most(distance, 1e-150);
        }
        for (int k = 0; k < d; ++k) {
            const double* axis = node + (NODE_HEAD + AXIS_ROWS * k) * FAN;
            SRRM_LANES(c, FAN) {
                double direction = (query[k] - axis[CENTRE * FAN + c]) * inverses[c];
                sums[c] -= std::fabs(axis[SLOPE * FAN + c] - direction) * axis[RADIUS * FAN + c];
            }
        }
        SRRM_LANES(c, FAN)
        sums[c] = most(sums[c], SHRINK * std::sqrt(outside[c]) + node[LEAST_PRICE * FAN + c]);
    }
    SRRM_LANES(c, FAN) out[c] = sums[c];
}

template <int METRIC>
SRRM_INLINE void leaf_values(const double* __restrict leaf, const double* __restrict query, int d,
                             double* __restrict out) {
    double sums[LEAF / FAN][FAN];
    SRRM_UNROLLED(v, LEAF / FAN) SRRM_LANES(c, FAN) sums[v][c] = 0;
    for (int k = 0; k < d; ++k, leaf += LEAF) SRRM_UNROLLED(v, LEAF / FAN) SRRM_LANES(c, FAN) {
        double offset = query[k] - leaf[v * FAN + c];
        sums[v][c] += METRIC == CITYBLOCK ? std::fabs(offset) : offset * offset;
    }
    SRRM_UNROLLED(v, LEAF / FAN) SRRM_LANES(c, FAN) {
        double cost = METRIC == EUCLIDEAN ? std::sqrt(sums[v][c]) : sums[v][c];
        out[v * FAN + c] = cost + leaf[v * FAN + c];
    }
}

// Float32 lower bounds on cost + price, less the cutoff, for WIDTH columns of a tile.
template <int METRIC, int WIDTH, bool FUSED>
SRRM_INLINE void tile_margins(const float* __restrict panel, const float* __restrict queries,
                              ptrdiff_t d, float* __restrict out) {
    float sums[TILE_ROWS][WIDTH];
    SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH)
    sums[r][c] = panel[d * PANEL + c] + queries[r * (d + 2) + d];
    for (ptrdiff_t k = 0; k < d; ++k) SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH) {
        float x = queries[r * (d + 2) + k], y = panel[k * PANEL + c];
        if (METRIC == CITYBLOCK)
            sums[r][c] += std::fabs(x - y);
        else
            sums[r][c] = FUSED ? std::fma(x, y, sums[r][c]) : x * y + sums[r][c];
    }
    SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH) {
        float cost = sums[r][c];
        if (METRIC == EUCLIDEAN) cost = std::sqrt(cost > 0 ? cost : 0);
        out[r * PANEL + c] = (cost + panel[(d + 1) * PANEL + c]) - queries[r * (d + 2) + d + 1];
    }
}

struct Portable {
    template <int METRIC>
    static uint32_t bound(const double* node, const double* query, int d, double cutoff,
                          double* out) {
        bound_children<METRIC>(node, query, d, out);
        uint32_t mask = 0;
        for (int c = 0; c < FAN; ++c) mask |= uint32_t(out[c] < cutoff) << c;
        return mask;
    }
    template <int METRIC>
    static void visit(const double* leaf, const double* query, int d, int64_t first, int k,
                      Shortlist* best) {
        double values[LEAF];
        leaf_values<METRIC>(leaf, query, d, values);
        for (int c = 0; c < LEAF; ++c)
            if (values[c] < best->values[k - 1]) offer(best, values[c], first + c);
    }
    template <int METRIC>
    static void filter(const float* panel, const float* queries, ptrdiff_t d, uint32_t* masks) {
        float margins[TILE_ROWS * PANEL];
        for (int c = 0; c < PANEL; c += 8)
            tile_margins<METRIC, 8, false>(panel + c, queries, d, margins + c);
        for (int r = 0; r < TILE_ROWS; ++r) {
            masks[r] = 0;
            for (int c = 0; c < PANEL; ++c)
                masks[r] |= uint32_t(!(margins[r * PANEL + c] > 0)) << c;
        }
    }
};

#ifdef SRRM_X86
struct Avx2 {
    SRRM_AVX2 static uint32_t below(const double* values, int count, double cutoff) {
        uint32_t mask = 0;
        for (int c = 0; c < count; c += 4) {
            __m256d low =
                _mm256_cmp_pd(_mm256_loadu_pd(values + c), _mm256_set1_pd(cutoff), _CMP_LT_OQ);
            mask |= uint32_t(_mm256_movemask_pd(low)) << c;
        }
        return mask;
    }
    template <int METRIC>
    SRRM_AVX2 static uint32_t bound(const double* node, const double* query, int d, double cutoff,
                                    double* out) {
        bound_children<METRIC>(node, query, d, out);
        return below(out, FAN, cutoff);
    }
    template <int METRIC>
    SRRM_AVX2 static void visit(const double* leaf, const double* query, int d, int64_t first,
                                int k, Shortlist* best) {
        double values[LEAF];
        leaf_values<METRIC>(leaf, query, d, values);
        for (uint32_t mask = below(values, LEAF, best->values[k - 1]); mask; mask &= mask - 1) {
            int c = lowest_bit(mask);
            if (values[c] < best->values[k - 1]) offer(best, values[c], first + c);
        }
    }
    template <int METRIC>
    SRRM_AVX2 static void filter(const float* panel, const float* queries, ptrdiff_t d,
                                 uint32_t* masks) {
        float margins[TILE_ROWS * PANEL];
        for (int c = 0; c < PANEL; c += 16)
            tile_margins<METRIC, 16, true>(panel + c, queries, d, margins + c);
        for (int r = 0; r < TILE_ROWS; ++r) {
            masks[r] = 0;
            for (int c = 0; c < PANEL; c += 8) {
                __m256 low = _mm256_cmp_ps(_mm256_loadu_ps(margins + r * PANEL + c),
                                           _mm256_setzero_ps(), _CMP_NGT_UQ);
                masks[r] |= uint32_t(_mm256_movemask_ps(low)) << c;
            }
        }
    }
};

struct Avx512 {
    SRRM_AVX512 static uint32_t below(const double* values, double cutoff) {
        return _mm512_cmp_pd_mask(_mm512_loadu_pd(values), _mm512_set1_pd(cutoff), _CMP_LT_OQ);
    }
    template <int METRIC>
    SRRM_AVX512 static uint32_t bound(const double* node, const double* query, int d,
                                      double cutoff, double* out) {
        bound_children<METRIC>(node, query, d, out);
        return below(out, cutoff);
    }
    template <int METRIC>
    SRRM_AVX512 static void visit(const double* leaf, const double* query, int d, int64_t first,
                                  int k, Shortlist* best) {
        double values[LEAF];
        leaf_values<METRIC>(leaf, query, d, values);
        double cutoff = best->values[k - 1];
        uint32_t mask = below(values, cutoff) | below(values + 8, cutoff) << 8;
        if (!mask) return;
        // The shortlist stays in two registers, and a point slides in without a branch.
        __m512d kept = _mm512_loadu_pd(best->values);
        __m512i points = _mm512_loadu_si512(best->points);
        const __m512d first_lane = _mm512_set1_pd(-HUGE_VAL);
        for (; mask; mask &= mask - 1) {
            int c = lowest_bit(mask);
            __m512d value = _mm512_set1_pd(values[c]);
            __m512d previous = _mm512_castsi512_pd(_mm512_alignr_epi64(
                _mm512_castpd_si512(kept), _mm512_castpd_si512(first_lane), 7));
            __m512i incoming =
                _mm512_mask_alignr_epi64(_mm512_set1_epi64(first + c),
                                         _mm512_cmp_pd_mask(value, previous, _CMP_LT_OQ), points,
                                         points, 7);
            points = _mm512_mask_mov_epi64(points, _mm512_cmp_pd_mask(value, kept, _CMP_LT_OQ),
                                           incoming);
            kept = _mm512_min_pd(kept, _mm512_max_pd(previous, value));
        }
        _mm512_storeu_pd(best->values, kept);
        _mm512_storeu_si512(best->points, points);
    }
    template <int METRIC>
    SRRM_AVX512 static void filter(const float* panel, const float* queries, ptrdiff_t d,
                                   uint32_t* masks) {
        float margins[TILE_ROWS * PANEL];
        tile_margins<METRIC, PANEL, true>(panel, queries, d, margins);
        for (int r = 0; r < TILE_ROWS; ++r) {
            masks[r] = 0;
            for (int c = 0; c < PANEL; c += 16)
                masks[r] |= uint32_t(_mm512_cmp_ps_mask(_mm512_loadu_ps(margins + r * PANEL + c),
                                                        _mm512_setzero_ps(), _CMP_NGT_UQ))
                            << c;
        }
    }
};
#endif

template <class Set, int METRIC>
constexpr Lanes LANES = {Set::template bound<METRIC>, Set::template visit<METRIC>,
                         Set::template filter<METRIC>};

template <class Set>
inline Lanes lanes_of(int metric) {
    if (metric == SQEUCLIDEAN) return LANES<Set, SQEUCLIDEAN>;
    return metric == EUCLIDEAN ? LANES<Set, EUCLIDEAN> : LANES<Set, CITYBLOCK>;
}

inline Lanes lanes_for(int level, int metric) {
#ifdef SRRM_X86
    if (level == AVX512) return lanes_of<Avx512>(metric);
    if (level == AVX2) return lanes_of<Avx2>(metric);
#endif
    return lanes_of<Portable>(metric);
}

}  // namespace srrm

// The inner loop of the search by matrix products, once for each SIMD level.
// It is plain loops of fixed width, which the compiler turns into vector code.
#pragma once
#include <cstddef>

#include "core/simd.hpp"
#include "costs/convex.hpp"

namespace srrm::scan {

using namespace costs;

constexpr int PANEL = 32;     // points of a tile in the matrix product
constexpr int TILE_ROWS = 4;  // its queries

// For each query, the mask of the panel's points whose lower bound is not above its cutoff.
// A panel is d rows of coordinates, a row of norm terms and a row of prices; a query is
// d coordinates, its norm term and its cutoff.
using Filter = void (*)(const float* panel, const float* queries, ptrdiff_t d, uint32_t* masks);

// Float32 lower bounds on cost + price, less the cutoff, for WIDTH columns of a tile.
template <int METRIC, int WIDTH, bool FUSED>
SRRM_INLINE void tile_margins(const float* __restrict panel, const float* __restrict queries,
                              ptrdiff_t d, float* __restrict out) {
    float sums[TILE_ROWS][WIDTH];
    SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH)
    sums[r][c] = METRIC == CHEBYSHEV ? 0 : panel[d * PANEL + c] + queries[r * (d + 2) + d];
    for (ptrdiff_t k = 0; k < d; ++k) SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH) {
        float x = queries[r * (d + 2) + k], y = panel[k * PANEL + c];
        if (METRIC == CITYBLOCK)
            sums[r][c] += std::fabs(x - y);
        else if (METRIC == CHEBYSHEV)
            sums[r][c] = sums[r][c] > std::fabs(x - y) ? sums[r][c] : std::fabs(x - y);
        else
            sums[r][c] = FUSED ? std::fma(x, y, sums[r][c]) : x * y + sums[r][c];
    }
    SRRM_UNROLLED(r, TILE_ROWS) SRRM_LANES(c, WIDTH) {
        float cost = sums[r][c];
        if (METRIC == CHEBYSHEV) cost += panel[d * PANEL + c] + queries[r * (d + 2) + d];
        if (METRIC == EUCLIDEAN) cost = std::sqrt(cost > 0 ? cost : 0);
        out[r * PANEL + c] = (cost + panel[(d + 1) * PANEL + c]) - queries[r * (d + 2) + d + 1];
    }
}

struct Portable {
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

template <class Set>
inline Filter filter_of(int metric) {
    if (metric == CHEBYSHEV) return Set::template filter<CHEBYSHEV>;
    return metric == CITYBLOCK ? Set::template filter<CITYBLOCK> : Set::template filter<EUCLIDEAN>;
}

inline Filter filter_for(int level, int metric) {
#ifdef SRRM_X86
    if (level == AVX512) return filter_of<Avx512>(metric);
    if (level == AVX2) return filter_of<Avx2>(metric);
#endif
    return filter_of<Portable>(metric);
}

}  // namespace srrm::scan

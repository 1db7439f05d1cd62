// One step of Dijkstra's algorithm over a small dense block, once for each SIMD level.
#pragma once
#include "core/simd.hpp"

namespace srrm {

constexpr int BLOCK = 32;

// Lowers distances[j] to base + costs[j] + prices[j], noting the row where it does.
// Returns the first column of least distance.
typedef int (*Relax)(const double* costs, const double* prices, double base, int64_t row,
                     double* distances, int64_t* rows);

inline int relax_plain(const double* costs, const double* prices, double base, int64_t row,
                       double* distances, int64_t* rows) {
    int nearest = 0;
    double least = HUGE_VAL;
    for (int j = 0; j < BLOCK; ++j) {
        double through = base + (costs[j] + prices[j]);
        rows[j] += (row - rows[j]) * (through < distances[j]);
        distances[j] = through < distances[j] ? through : distances[j];
        nearest = distances[j] < least ? j : nearest;
        least = distances[j] < least ? distances[j] : least;
    }
    return nearest;
}

#ifdef SRRM_X86
SRRM_AVX2 inline int relax_avx2(const double* costs, const double* prices, double base,
                                int64_t row, double* distances, int64_t* rows) {
    const __m256d rows_here = _mm256_castsi256_pd(_mm256_set1_epi64x(row));
    __m256d lowered[BLOCK / 4], least = _mm256_set1_pd(HUGE_VAL);
    for (int v = 0; v < BLOCK / 4; ++v) {
        __m256d through = base + (_mm256_loadu_pd(costs + 4 * v) + _mm256_loadu_pd(prices + 4 * v));
        __m256d old = _mm256_loadu_pd(distances + 4 * v);
        __m256d better = _mm256_cmp_pd(through, old, _CMP_LT_OQ);
        double* noted = (double*)(rows + 4 * v);
        _mm256_storeu_pd(noted, _mm256_blendv_pd(_mm256_loadu_pd(noted), rows_here, better));
        lowered[v] = _mm256_min_pd(through, old);
        _mm256_storeu_pd(distances + 4 * v, lowered[v]);
        least = _mm256_min_pd(least, lowered[v]);
    }
    least = _mm256_min_pd(least, _mm256_permute2f128_pd(least, least, 1));
    least = _mm256_min_pd(least, _mm256_permute_pd(least, 5));
    uint32_t at = 0;
    for (int v = 0; v < BLOCK / 4; ++v)
        at |= uint32_t(_mm256_movemask_pd(_mm256_cmp_pd(lowered[v], least, _CMP_EQ_OQ))) << 4 * v;
    return lowest_bit(at);
}
#endif

inline Relax relax_for(int level) {
#ifdef SRRM_X86
    if (level >= AVX2) return relax_avx2;
#endif
    return relax_plain;
}

}  // namespace srrm

// The passes over one row of a cost matrix, once for each SIMD level. A value is cost + price.
#pragma once
#include "core/simd.hpp"

namespace srrm::matrix {

constexpr int LANES = 16;

struct RowSteps {
    // The least value in each class of columns modulo LANES. Returns whether all are above -inf.
    bool (*least_by_lane)(const double* costs, const double* prices, int32_t m, double* least);
    // Lists the columns from `first` up to `last` whose value is at most the limit, until the
    // list is full. Returns the list's end.
    int32_t* (*collect)(const double* costs, const double* prices, int32_t first, int32_t last,
                        double limit, int32_t* list, const int32_t* full);
    // Raises each offer to value - cost, noting the row where it does.
    void (*offer)(const double* costs, int32_t m, double value, double row, double* offers,
                  double* bidders);
};

SRRM_INLINE bool least_in_rest(const double* costs, const double* prices, int32_t j, int32_t m,
                               double* least) {
    bool is_valid = true;
    for (; j < m; ++j) {
        const double value = costs[j] + prices[j];
        least[j % LANES] = value < least[j % LANES] ? value : least[j % LANES];
        is_valid &= value > -HUGE_VAL;
    }
    return is_valid;
}

SRRM_INLINE void offer_in_row(const double* __restrict costs, int32_t m, double value, double row,
                              double* __restrict offers, double* __restrict bidders) {
    for (int32_t j = 0; j < m; ++j) {
        const double offer = value - costs[j], best = offers[j], bidder = bidders[j];
        bidders[j] = bidder + (offer > best ? row - bidder : 0);
        offers[j] = offer > best ? offer : best;
    }
}

struct PortableRows {
    static bool least_by_lane(const double* costs, const double* prices, int32_t m, double* least) {
        for (int lane = 0; lane < LANES; ++lane) least[lane] = HUGE_VAL;
        return least_in_rest(costs, prices, 0, m, least);
    }
    static int32_t* collect(const double* costs, const double* prices, int32_t first, int32_t last,
                            double limit, int32_t* list, const int32_t* full) {
        for (int32_t j = first; j < last && list < full; ++j)
            *list = j, list += costs[j] + prices[j] <= limit;
        return list;
    }
    static void offer(const double* costs, int32_t m, double value, double row, double* offers,
                      double* bidders) {
        offer_in_row(costs, m, value, row, offers, bidders);
    }
};

#ifdef SRRM_X86
struct Avx2Rows {
    SRRM_AVX2 static bool least_by_lane(const double* costs, const double* prices, int32_t m,
                                        double* least) {
        const __m256d bottom = _mm256_set1_pd(-HUGE_VAL);
        __m256d lows[4] = {-bottom, -bottom, -bottom, -bottom}, invalid = _mm256_setzero_pd();
        int32_t j = 0;
        for (; j + LANES <= m; j += LANES)
            for (int v = 0; v < 4; ++v) {
                __m256d value = _mm256_loadu_pd(costs + j + 4 * v) + _mm256_loadu_pd(prices + j + 4 * v);
                lows[v] = _mm256_min_pd(value, lows[v]);
                invalid = _mm256_or_pd(invalid, _mm256_cmp_pd(value, bottom, _CMP_NGT_UQ));
            }
        for (int v = 0; v < 4; ++v) _mm256_storeu_pd(least + 4 * v, lows[v]);
        return least_in_rest(costs, prices, j, m, least) && !_mm256_movemask_pd(invalid);
    }
    SRRM_AVX2 static int32_t* collect(const double* costs, const double* prices, int32_t j,
                                      int32_t last, double limit, int32_t* list, const int32_t* full) {
        const __m256d limits = _mm256_set1_pd(limit);
        for (; j + 2 * LANES <= last && list < full; j += 2 * LANES) {
            uint32_t mask = 0;
            for (int v = 0; v < 8; ++v) {
                __m256d value = _mm256_loadu_pd(costs + j + 4 * v) + _mm256_loadu_pd(prices + j + 4 * v);
                mask |= uint32_t(_mm256_movemask_pd(_mm256_cmp_pd(value, limits, _CMP_LE_OQ))) << 4 * v;
            }
            for (; mask && list < full; mask &= mask - 1) *list++ = j + lowest_bit(mask);
        }
        return PortableRows::collect(costs, prices, j, last, limit, list, full);
    }
    SRRM_AVX2 static void offer(const double* costs, int32_t m, double value, double row,
                                double* offers, double* bidders) {
        offer_in_row(costs, m, value, row, offers, bidders);
    }
};
#endif

inline RowSteps row_steps_for(int level) {
#ifdef SRRM_X86
    if (level >= AVX2) return {Avx2Rows::least_by_lane, Avx2Rows::collect, Avx2Rows::offer};
#endif
    return {PortableRows::least_by_lane, PortableRows::collect, PortableRows::offer};
}

}  // namespace srrm::matrix

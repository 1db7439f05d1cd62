// The passes over one row of a cost matrix, once for each SIMD level. A value is cost + price.
#pragma once
#include "core/simd.hpp"

namespace srrm::matrix {

constexpr int LANES = 16;

// Dijkstra's algorithm over the columns.
struct Paths {
    double *distances, *open_prices;  // both infinite once a column is settled
    double* rows;                     // that each was reached from; always finite
    double* barriers;                 // 0 for a free column, else infinite
};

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
    // Lowers the distances to base + value. Returns the nearest column, a free one if there is a
    // tie, or -1 if none can be reached.
    int32_t (*relax)(const double* costs, int32_t m, double base, double row, const Paths& paths);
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

// No branch and no reduction, so that compilers vectorise it.
SRRM_INLINE void lower_distances(const double* __restrict costs, const double* __restrict prices,
                                 int32_t m, double base, double row, double* __restrict distances,
                                 double* __restrict rows) {
    for (int32_t j = 0; j < m; ++j) {
        const double through = base + (costs[j] + prices[j]), old = distances[j];
        rows[j] += (row - rows[j]) * double(through < old);
        distances[j] = through < old ? through : old;
    }
}

SRRM_INLINE double least_of(const double* values, int32_t m) {
    constexpr int WIDTH = 8;
    double lows[WIDTH], least = HUGE_VAL;
    for (double& low : lows) low = HUGE_VAL;
    int32_t j = 0;
    for (; j + WIDTH <= m; j += WIDTH)
        SRRM_LANES(i, WIDTH) lows[i] = values[j + i] < lows[i] ? values[j + i] : lows[i];
    for (; j < m; ++j) least = values[j] < least ? values[j] : least;
    for (double low : lows) least = low < least ? low : least;
    return least;
}

struct PortableRows {
    static bool least_by_lane(const double* costs, const double* prices, int32_t m,
                              double* __restrict least) {
        for (int lane = 0; lane < LANES; ++lane) least[lane] = HUGE_VAL;
        if (m < LANES) return least_in_rest(costs, prices, 0, m, least);
        double n_invalid[LANES] = {};
        int32_t j = 0;
        for (; j + LANES <= m; j += LANES)
            SRRM_LANES(lane, LANES) {
                const double value = costs[j + lane] + prices[j + lane];
                least[lane] = value < least[lane] ? value : least[lane];
                n_invalid[lane] += value > -HUGE_VAL ? 0.0 : 1.0;
            }
        bool is_valid = least_in_rest(costs, prices, j, m, least);
        for (double count : n_invalid) is_valid &= !count;
        return is_valid;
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
    static int32_t relax(const double* costs, int32_t m, double base, double row,
                         const Paths& paths) {
        lower_distances(costs, paths.open_prices, m, base, row, paths.distances, paths.rows);
        const double* distances = paths.distances;
        const double least = least_of(distances, m);
        if (least == HUGE_VAL) return -1;
        int32_t first = 0;
        while (distances[first] != least) ++first;
        for (int32_t j = first; j < m; ++j)
            if (distances[j] + paths.barriers[j] == least) return j;
        return first;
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
                __m256d value =
                    _mm256_loadu_pd(costs + j + 4 * v) + _mm256_loadu_pd(prices + j + 4 * v);
                lows[v] = _mm256_min_pd(value, lows[v]);
                invalid = _mm256_or_pd(invalid, _mm256_cmp_pd(value, bottom, _CMP_NGT_UQ));
            }
        for (int v = 0; v < 4; ++v) _mm256_storeu_pd(least + 4 * v, lows[v]);
        return least_in_rest(costs, prices, j, m, least) && !_mm256_movemask_pd(invalid);
    }
    SRRM_AVX2 static int32_t* collect(const double* costs, const double* prices, int32_t j,
                                      int32_t last, double limit, int32_t* list,
                                      const int32_t* full) {
        const __m256d limits = _mm256_set1_pd(limit);
        for (; j + 2 * LANES <= last && list < full; j += 2 * LANES) {
            uint32_t mask = 0;
            for (int v = 0; v < 8; ++v) {
                __m256d value =
                    _mm256_loadu_pd(costs + j + 4 * v) + _mm256_loadu_pd(prices + j + 4 * v);
                mask |= uint32_t(_mm256_movemask_pd(_mm256_cmp_pd(value, limits, _CMP_LE_OQ)))
                        << 4 * v;
            }
            for (; mask && list < full; mask &= mask - 1) *list++ = j + lowest_bit(mask);
        }
        return PortableRows::collect(costs, prices, j, last, limit, list, full);
    }
    SRRM_AVX2 static void offer(const double* costs, int32_t m, double value, double row,
                                double* offers, double* bidders) {
        offer_in_row(costs, m, value, row, offers, bidders);
    }
    // The last vector overlaps the one before it.
    SRRM_AVX2 static int32_t relax(const double* costs, int32_t m, double base, double row,
                                   const Paths& given) {
        if (m < 4) return PortableRows::relax(costs, m, base, row, given);
        const Paths paths = given;
        __m256d least = _mm256_set1_pd(HUGE_VAL), least_free = least;
        for (int32_t next = 0; next < m; next += 4) {
            const int32_t j = next < m - 4 ? next : m - 4;
            __m256d through =
                base + (_mm256_loadu_pd(costs + j) + _mm256_loadu_pd(paths.open_prices + j));
            __m256d old = _mm256_loadu_pd(paths.distances + j),
                    lowered = _mm256_min_pd(through, old);
            __m256d is_nearer = _mm256_cmp_pd(through, old, _CMP_LT_OQ);
            _mm256_storeu_pd(paths.rows + j, _mm256_blendv_pd(_mm256_loadu_pd(paths.rows + j),
                                                              _mm256_set1_pd(row), is_nearer));
            _mm256_storeu_pd(paths.distances + j, lowered);
            least = _mm256_min_pd(least, lowered);
            least_free = _mm256_min_pd(least_free, lowered + _mm256_loadu_pd(paths.barriers + j));
        }
        least = _mm256_min_pd(least, _mm256_permute2f128_pd(least, least, 1));
        least = _mm256_min_pd(least, _mm256_permute_pd(least, 5));
        if (_mm256_cvtsd_f64(least) == HUGE_VAL) return -1;
        const bool ends = _mm256_movemask_pd(_mm256_cmp_pd(least_free, least, _CMP_EQ_OQ));
        for (int32_t first = 0;; first += 32) {
            uint64_t found = 0;
            for (int32_t next = first; next < m && next < first + 32; next += 4) {
                const int32_t j = next < m - 4 ? next : m - 4;
                __m256d distances = _mm256_loadu_pd(paths.distances + j);
                if (ends) distances += _mm256_loadu_pd(paths.barriers + j);
                found |= uint64_t(_mm256_movemask_pd(_mm256_cmp_pd(distances, least, _CMP_EQ_OQ)))
                         << (j + 4 - first);
            }
            if (found) return first + lowest_bit(uint32_t(found >> 4));
        }
    }
};
#endif

inline RowSteps row_steps_for(int level) {
#ifdef SRRM_X86
    if (level >= AVX2)
        return {Avx2Rows::least_by_lane, Avx2Rows::collect, Avx2Rows::offer, Avx2Rows::relax};
#endif
    return {PortableRows::least_by_lane, PortableRows::collect, PortableRows::offer,
            PortableRows::relax};
}

}  // namespace srrm::matrix

// The inner loop of the search by 16-bit products, once for each SIMD level. All give one result.
#pragma once
#include <cstddef>
#include <cstring>

#include "core/simd.hpp"

namespace srrm::product {

constexpr int PANEL = 16;     // points of a tile
constexpr int TILE_ROWS = 5;  // its queries; the sums, the panel and two more fill 14 registers

struct Hit {
    int32_t score, row, point;  // the last two within the tile and the run of panels
};

// A point is `width` pairs of coordinates. A panel holds each pair for all its points in turn; a
// tile holds each pair for all its queries. A score is a dot product plus the point's bonus.
// Lists the scores that reach their query's bar, and stops after the panel that brings the list to
// `enough`. Returns how many panels it has done.
using Filter = ptrdiff_t (*)(const int32_t* panels, const int32_t* bonuses, ptrdiff_t n_panels,
                             const int32_t* tile, const int32_t* bars, ptrdiff_t width, Hit* hits,
                             int* n_hits, int enough);

SRRM_INLINE void note(const int32_t* scores, uint32_t mask, int row, ptrdiff_t panel, Hit* hits,
                      int& count) {
    for (; mask; mask &= mask - 1)
        hits[count++] = {scores[lowest_bit(mask)], row, int32_t(panel * PANEL + lowest_bit(mask))};
}

inline ptrdiff_t filter_portable(const int32_t* panels, const int32_t* bonuses, ptrdiff_t n_panels,
                                 const int32_t* tile, const int32_t* bars, ptrdiff_t width,
                                 Hit* hits, int* n_hits, int enough) {
    ptrdiff_t panel = 0;
    for (*n_hits = 0; panel < n_panels && *n_hits < enough; ++panel)
        for (int r = 0; r < TILE_ROWS; ++r) {
            int32_t scores[PANEL];
            SRRM_LANES(c, PANEL) scores[c] = bonuses[panel * PANEL + c];
            for (ptrdiff_t k = 0; k < width; ++k) {
                int16_t x[2], y[2 * PANEL];
                std::memcpy(x, tile + k * TILE_ROWS + r, sizeof x);
                std::memcpy(y, panels + (panel * width + k) * PANEL, sizeof y);
                SRRM_LANES(c, PANEL) scores[c] += x[0] * y[2 * c] + x[1] * y[2 * c + 1];
            }
            uint32_t mask = 0;
            for (int c = 0; c < PANEL; ++c) mask |= uint32_t(scores[c] > bars[r]) << c;
            note(scores, mask, r, panel, hits, *n_hits);
        }
    return panel;
}

#ifdef SRRM_X86
SRRM_AVX2 inline ptrdiff_t filter_avx2(const int32_t* panels, const int32_t* bonuses,
                                       ptrdiff_t n_panels, const int32_t* tile, const int32_t* bars,
                                       ptrdiff_t width, Hit* hits, int* n_hits, int enough) {
    // Not `using`, in which Clang ignores the lower alignment.
    typedef int32_t Lanes __attribute__((vector_size(32), aligned(4), may_alias));
    const Lanes* points = reinterpret_cast<const Lanes*>(panels);
    ptrdiff_t panel = 0;
    int count = 0;
    for (; panel < n_panels && count < enough; ++panel) {
        const Lanes* bonus = reinterpret_cast<const Lanes*>(bonuses + panel * PANEL);
        Lanes sums[TILE_ROWS][2], reached = {};
        SRRM_UNROLLED(r, TILE_ROWS) sums[r][0] = bonus[0], sums[r][1] = bonus[1];
        for (const int32_t* x = tile; x < tile + width * TILE_ROWS; x += TILE_ROWS, points += 2) {
            const __m256i low = __m256i(points[0]), high = __m256i(points[1]);
            SRRM_UNROLLED(r, TILE_ROWS) {
                const __m256i pair = _mm256_set1_epi32(x[r]);
                sums[r][0] += Lanes(_mm256_madd_epi16(pair, low));
                sums[r][1] += Lanes(_mm256_madd_epi16(pair, high));
                asm("" : "+x"(sums[r][0]), "+x"(sums[r][1]));  // or products pile up and spill
            }
        }
        SRRM_UNROLLED(r, TILE_ROWS)
        reached |= Lanes(_mm256_max_epi32(__m256i(sums[r][0]), __m256i(sums[r][1]))) > bars[r];
        if (!_mm256_movemask_ps(__m256(reached))) continue;
        SRRM_UNROLLED(r, TILE_ROWS) {
            int32_t scores[PANEL];
            reinterpret_cast<Lanes*>(scores)[0] = sums[r][0],
            reinterpret_cast<Lanes*>(scores)[1] = sums[r][1];
            const uint32_t mask = _mm256_movemask_ps(__m256(sums[r][0] > bars[r])) |
                                  _mm256_movemask_ps(__m256(sums[r][1] > bars[r])) << 8;
            note(scores, mask, r, panel, hits, count);
        }
    }
    *n_hits = count;
    return panel;
}
#endif

inline Filter filter_for(int level) {
#ifdef SRRM_X86
    if (level >= AVX2) return filter_avx2;
#endif
    return filter_portable;
}

}  // namespace srrm::product

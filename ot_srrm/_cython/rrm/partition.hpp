// The branch-free steps of the tree order, once for each SIMD level. All give one result.
#pragma once
#include <cstddef>

#include "core/simd.hpp"

namespace srrm {

constexpr int SMALL_CELL = 32;  // cells up to this size are ordered by counting
constexpr int OVERRUN = 16;     // split may write this far past the last value it keeps

struct Partition {
    // Stable: values whose key is at most pivot go left, the others right. Returns the left
    // count. left may be values itself, which is then never written past its end.
    ptrdiff_t (*split)(const int32_t* keys, const int32_t* values, ptrdiff_t n, int32_t pivot,
                       int32_t* left, int32_t* right);
    // ranks[i] = how many of the first n keys are below keys[i]. Returns whether keys tie.
    bool (*rank)(const int32_t* keys, int n, int32_t* ranks);
    // Bit j of tied[i] says that i and j tie so far. Counts into ranks the ties that values
    // break, and clears them. Returns whether any remain.
    bool (*break_ties)(const double* values, int n, int64_t* tied, int64_t* ranks);
    // Halves a small cell down to single points; level h uses row h % n_axes of ranks.
    void (*descend)(const int32_t* ranks, int n_axes, int n, int16_t* positions);
};

SRRM_INLINE ptrdiff_t split_plain(const int32_t* keys, const int32_t* values, ptrdiff_t n,
                                  int32_t pivot, int32_t* left, int32_t* right) {
    ptrdiff_t n_left = 0;
    for (ptrdiff_t i = 0; i < n; ++i) {
        int32_t value = values[i];
        bool goes_left = keys[i] <= pivot;
        left[n_left] = value;
        right[i - n_left] = value;
        n_left += goes_left;
    }
    return n_left;
}

// Written lane by lane with a fixed width, which compilers turn into vector code.
template <class T>
SRRM_INLINE void count_below(const T* __restrict keys, int n, T* __restrict counts) {
#if defined(__GNUC__) && !defined(__clang__)
    // GCC would unroll the inner loop first and then fail to vectorise it.
    typedef T Lanes __attribute__((vector_size(32), aligned(2), may_alias));
    constexpr int VECTORS = SMALL_CELL * sizeof(T) / 32;
    Lanes sums[VECTORS] = {};
    for (int j = 0; j < n; ++j)
        for (int v = 0; v < VECTORS; ++v) sums[v] -= ((const Lanes*)keys)[v] > keys[j];
    for (int v = 0; v < VECTORS; ++v) ((Lanes*)counts)[v] = sums[v];
#else
    for (int i = 0; i < SMALL_CELL; ++i) counts[i] = 0;
    for (int j = 0; j < n; ++j)
        for (int i = 0; i < SMALL_CELL; ++i) counts[i] += keys[j] < keys[i];
#endif
}

SRRM_INLINE bool rank_plain(const int32_t* keys, int n, int32_t* ranks) {
    count_below(keys, n, ranks);
    int sum = 0;
    for (int i = 0; i < SMALL_CELL; ++i) sum += ranks[i] & -(i < n);
    return sum != n * (n - 1) / 2;
}

SRRM_INLINE bool break_ties_plain(const double* __restrict values, int n,
                                  int64_t* __restrict tied, int64_t* __restrict ranks) {
    for (int j = 0; j < n; ++j) {
        const int64_t bit = int64_t(1) << j;
        const double other = values[j];
        for (int i = 0; i < SMALL_CELL; ++i) {
            ranks[i] += (other < values[i] ? tied[i] & bit : 0) >> j;
            tied[i] &= other != values[i] ? ~bit : -1;
        }
    }
    int64_t remaining = 0;
    for (int i = 0; i < n; ++i) remaining |= tied[i];
    return remaining != 0;
}

SRRM_INLINE void descend_plain(const int32_t* __restrict ranks, int n_axes, int n,
                               int16_t* __restrict starts) {
    int16_t sizes[SMALL_CELL], keys[SMALL_CELL], below[SMALL_CELL];
    for (int i = 0; i < SMALL_CELL; ++i) starts[i] = 0, sizes[i] = int16_t(n);
    for (int level = 0; (1 << level) < n; ++level) {
        const int32_t* along = ranks + level % n_axes * SMALL_CELL;
        for (int i = 0; i < SMALL_CELL; ++i) keys[i] = int16_t(starts[i] * SMALL_CELL + along[i]);
        count_below(keys, n, below);
        for (int i = 0; i < SMALL_CELL; ++i) {
            int16_t half = int16_t((sizes[i] + 1) >> 1);
            bool goes_right = int16_t(below[i] - starts[i]) >= half;
            starts[i] = goes_right ? int16_t(starts[i] + half) : starts[i];
            sizes[i] = goes_right ? int16_t(sizes[i] - half) : half;
        }
    }
}

#ifdef SRRM_X86
// For each 8-bit mask, the lanes of its clear bits and then those of its set bits, reversed.
struct Shuffles {
    uint8_t lanes[256][8];
    constexpr Shuffles() : lanes() {
        for (int mask = 0; mask < 256; ++mask)
            for (int lane = 0, low = 0, high = 7; lane < 8; ++lane)
                lanes[mask][mask >> lane & 1 ? high-- : low++] = uint8_t(lane);
    }
};
constexpr Shuffles SHUFFLES;

SRRM_AVX2 inline ptrdiff_t split_avx2(const int32_t* keys, const int32_t* values, ptrdiff_t n,
                                      int32_t pivot, int32_t* left, int32_t* right) {
    const __m256i pivots = _mm256_set1_epi32(pivot);
    ptrdiff_t i = 0, n_left = 0;
    for (; i + 8 <= n; i += 8) {
        __m256i above = _mm256_cmpgt_epi32(_mm256_loadu_si256((const __m256i*)(keys + i)), pivots);
        int mask = _mm256_movemask_ps(_mm256_castsi256_ps(above));
        __m256i block = _mm256_loadu_si256((const __m256i*)(values + i));
        __m256i low = _mm256_cvtepu8_epi32(_mm_loadu_si64(SHUFFLES.lanes[mask]));
        __m256i high = _mm256_cvtepu8_epi32(_mm_loadu_si64(SHUFFLES.lanes[mask ^ 255]));
        _mm256_storeu_si256((__m256i*)(left + n_left), _mm256_permutevar8x32_epi32(block, low));
        _mm256_storeu_si256((__m256i*)(right + i - n_left),
                            _mm256_permutevar8x32_epi32(block, high));
        n_left += 8 - __builtin_popcount(mask);
    }
    return n_left +
           split_plain(keys + i, values + i, n - i, pivot, left + n_left, right + i - n_left);
}

SRRM_AVX512 inline ptrdiff_t split_avx512(const int32_t* keys, const int32_t* values, ptrdiff_t n,
                                          int32_t pivot, int32_t* left, int32_t* right) {
    const __m512i pivots = _mm512_set1_epi32(pivot);
    ptrdiff_t i = 0, n_left = 0;
    // Compressing in a register and then storing is far faster on AMD than a compressing store.
    for (; i + 16 <= n; i += 16) {
        __mmask16 low = _mm512_cmple_epi32_mask(_mm512_loadu_si512(keys + i), pivots);
        __m512i block = _mm512_loadu_si512(values + i);
        _mm512_storeu_si512(left + n_left, _mm512_maskz_compress_epi32(low, block));
        _mm512_storeu_si512(right + i - n_left, _mm512_maskz_compress_epi32(~low, block));
        n_left += __builtin_popcount(low);
    }
    __mmask16 tail = __mmask16((1u << (n - i)) - 1);
    __m512i tail_keys = _mm512_maskz_loadu_epi32(tail, keys + i);
    __mmask16 low = _mm512_mask_cmple_epi32_mask(tail, tail_keys, pivots);
    __m512i block = _mm512_maskz_loadu_epi32(tail, values + i);
    _mm512_mask_storeu_epi32(left + n_left, tail, _mm512_maskz_compress_epi32(low, block));
    _mm512_storeu_si512(right + i - n_left, _mm512_maskz_compress_epi32(~low, block));
    return n_left + __builtin_popcount(low);
}

#define SRRM_COUNTING(TARGET, level)                                                          \
    TARGET inline bool rank_##level(const int32_t* keys, int n, int32_t* ranks) {             \
        return rank_plain(keys, n, ranks);                                                    \
    }                                                                                         \
    TARGET inline bool break_ties_##level(const double* values, int n, int64_t* tied,         \
                                          int64_t* ranks) {                                   \
        return break_ties_plain(values, n, tied, ranks);                                      \
    }                                                                                         \
    TARGET inline void descend_##level(const int32_t* ranks, int n_axes, int n, int16_t* out) { \
        descend_plain(ranks, n_axes, n, out);                                                 \
    }
SRRM_COUNTING(SRRM_AVX2, avx2)
SRRM_COUNTING(SRRM_AVX512, avx512)
#endif

inline Partition partition_for(int level) {
#ifdef SRRM_X86
    if (level >= AVX512) return {split_avx512, rank_avx512, break_ties_avx512, descend_avx512};
    if (level == AVX2) return {split_avx2, rank_avx2, break_ties_avx2, descend_avx2};
#endif
    return {split_plain, rank_plain, break_ties_plain, descend_plain};
}

}  // namespace srrm

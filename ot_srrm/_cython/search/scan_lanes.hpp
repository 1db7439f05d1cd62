// The few vector operations of a scan, for each SIMD level. Every level rounds alike.
//
// A word is a float, or a pair of 16-bit coordinates. `add_products` multiplies each of LANES pairs
// by one pair, and adds both products to the lane's sum.
#pragma once
#include <cstring>

#include "core/simd.hpp"

#if defined(SRRM_SCALAR)
#elif defined(__x86_64__) || defined(_M_X64)
#define SRRM_SSE2 1
#include <emmintrin.h>
#elif defined(__aarch64__) || defined(_M_ARM64)
#define SRRM_NEON 1
#include <arm_neon.h>
#endif

// Or the compiler regroups the sums, and products pile up and spill. Sums are also vectors of 32
// bits by their type, or GCC copies each at every step.
#define SRRM_SETTLE(sums) asm("" : "+v"(sums))

namespace srrm::scan {

SRRM_INLINE float as_float(int32_t word) {
    float value;
    std::memcpy(&value, &word, sizeof value);
    return value;
}

namespace portable {
#define SRRM_STEP SRRM_INLINE
#if defined(SRRM_SSE2)
constexpr int LANES = 4;
using Floats = __m128;
using Pairs = __m128i;
#ifdef SRRM_X86
using Sums = int32_t __attribute__((vector_size(16)));
#else
using Sums = __m128i;
#endif

SRRM_STEP Floats load(const void* from) { return _mm_loadu_ps((const float*)from); }
SRRM_STEP void store(float* to, Floats a) { _mm_storeu_ps(to, a); }
SRRM_STEP Floats spread(float a) { return _mm_set1_ps(a); }
SRRM_STEP Floats add(Floats a, Floats b) { return _mm_add_ps(a, b); }
SRRM_STEP Floats subtract(Floats a, Floats b) { return _mm_sub_ps(a, b); }
SRRM_STEP Floats multiply(Floats a, Floats b) { return _mm_mul_ps(a, b); }
SRRM_STEP Floats lower(Floats a, Floats b) { return _mm_min_ps(a, b); }
SRRM_STEP Floats higher(Floats a, Floats b) { return _mm_max_ps(a, b); }
SRRM_STEP Floats root(Floats a) { return _mm_sqrt_ps(a); }
SRRM_STEP Floats absolute(Floats a) { return _mm_andnot_ps(spread(-0.f), a); }
SRRM_STEP bool any_at_most(Floats a, Floats b) { return _mm_movemask_ps(_mm_cmple_ps(a, b)); }
SRRM_STEP Pairs load_pairs(const int32_t* from) { return _mm_loadu_si128((const Pairs*)from); }
SRRM_STEP Sums sums_from(int32_t start) { return Sums(_mm_set1_epi32(start)); }
SRRM_STEP Floats as_floats(Sums sums) { return _mm_cvtepi32_ps(Pairs(sums)); }
SRRM_STEP void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    sums = Sums(_mm_add_epi32(Pairs(sums), _mm_madd_epi16(pairs, _mm_set1_epi32(pair))));
#ifdef SRRM_X86
    SRRM_SETTLE(sums);
#endif
}
#elif defined(SRRM_NEON)
constexpr int LANES = 4;
using Floats = float32x4_t;
using Pairs = int16x8_t;
struct Sums {
    int32x4_t low, high;  // a pair's two products stay apart until the end
};

SRRM_STEP Floats load(const void* from) { return vld1q_f32((const float*)from); }
SRRM_STEP void store(float* to, Floats a) { vst1q_f32(to, a); }
SRRM_STEP Floats spread(float a) { return vdupq_n_f32(a); }
SRRM_STEP Floats add(Floats a, Floats b) { return vaddq_f32(a, b); }
SRRM_STEP Floats subtract(Floats a, Floats b) { return vsubq_f32(a, b); }
SRRM_STEP Floats multiply(Floats a, Floats b) { return vmulq_f32(a, b); }
SRRM_STEP Floats lower(Floats a, Floats b) { return vminq_f32(a, b); }
SRRM_STEP Floats higher(Floats a, Floats b) { return vmaxq_f32(a, b); }
SRRM_STEP Floats root(Floats a) { return vsqrtq_f32(a); }
SRRM_STEP Floats absolute(Floats a) { return vabsq_f32(a); }
SRRM_STEP bool any_at_most(Floats a, Floats b) { return vmaxvq_u32(vcleq_f32(a, b)); }
SRRM_STEP Pairs load_pairs(const int32_t* from) { return vreinterpretq_s16_s32(vld1q_s32(from)); }
SRRM_STEP Sums sums_from(int32_t start) {
    const int32x4_t halves = vzip1q_s32(vdupq_n_s32(start), vdupq_n_s32(0));
    return {halves, halves};
}
SRRM_STEP Floats as_floats(Sums sums) { return vcvtq_f32_s32(vpaddq_s32(sums.low, sums.high)); }
SRRM_STEP void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    const Pairs other = vreinterpretq_s16_s32(vdupq_n_s32(pair));
    sums.low = vmlal_s16(sums.low, vget_low_s16(pairs), vget_low_s16(other));
    sums.high = vmlal_high_s16(sums.high, pairs, other);
}
#else
constexpr int LANES = 1;
using Floats = float;
using Pairs = int32_t;
using Sums = int32_t;

SRRM_STEP Floats load(const void* from) {
    float value;
    std::memcpy(&value, from, sizeof value);
    return value;
}
SRRM_STEP void store(float* to, Floats a) { *to = a; }
SRRM_STEP Floats spread(float a) { return a; }
SRRM_STEP Floats add(Floats a, Floats b) { return a + b; }
SRRM_STEP Floats subtract(Floats a, Floats b) { return a - b; }
SRRM_STEP Floats multiply(Floats a, Floats b) { return a * b; }
SRRM_STEP Floats lower(Floats a, Floats b) { return a < b ? a : b; }
SRRM_STEP Floats higher(Floats a, Floats b) { return a > b ? a : b; }
SRRM_STEP Floats root(Floats a) { return std::sqrt(a); }
SRRM_STEP Floats absolute(Floats a) { return std::fabs(a); }
SRRM_STEP bool any_at_most(Floats a, Floats b) { return a <= b; }
SRRM_STEP Pairs load_pairs(const int32_t* from) { return *from; }
SRRM_STEP Sums sums_from(int32_t start) { return start; }
SRRM_STEP Floats as_floats(Sums sums) { return float(sums); }
SRRM_STEP void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    sums += int16_t(pairs) * int16_t(pair) + (pairs >> 16) * (pair >> 16);
}
#endif
#undef SRRM_STEP
}  // namespace portable

#ifdef SRRM_X86
namespace avx2 {
#define SRRM_STEP SRRM_AVX2 SRRM_INLINE
constexpr int LANES = 8;
using Floats = __m256;
using Pairs = __m256i;
using Sums = int32_t __attribute__((vector_size(32)));

SRRM_STEP Floats load(const void* from) { return _mm256_loadu_ps((const float*)from); }
SRRM_STEP void store(float* to, Floats a) { _mm256_storeu_ps(to, a); }
SRRM_STEP Floats spread(float a) { return _mm256_set1_ps(a); }
SRRM_STEP Floats add(Floats a, Floats b) { return _mm256_add_ps(a, b); }
SRRM_STEP Floats subtract(Floats a, Floats b) { return _mm256_sub_ps(a, b); }
SRRM_STEP Floats multiply(Floats a, Floats b) { return _mm256_mul_ps(a, b); }
SRRM_STEP Floats lower(Floats a, Floats b) { return _mm256_min_ps(a, b); }
SRRM_STEP Floats higher(Floats a, Floats b) { return _mm256_max_ps(a, b); }
SRRM_STEP Floats root(Floats a) { return _mm256_sqrt_ps(a); }
SRRM_STEP Floats absolute(Floats a) { return _mm256_andnot_ps(spread(-0.f), a); }
SRRM_STEP bool any_at_most(Floats a, Floats b) {
    return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ));
}
SRRM_STEP Pairs load_pairs(const int32_t* from) { return _mm256_loadu_si256((const Pairs*)from); }
SRRM_STEP Sums sums_from(int32_t start) { return Sums(_mm256_set1_epi32(start)); }
SRRM_STEP Floats as_floats(Sums sums) { return _mm256_cvtepi32_ps(Pairs(sums)); }
SRRM_STEP void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    sums += Sums(_mm256_madd_epi16(pairs, _mm256_set1_epi32(pair)));
    SRRM_SETTLE(sums);
}
#undef SRRM_STEP
}  // namespace avx2

namespace avx512 {
#define SRRM_STEP SRRM_AVX512 SRRM_INLINE
constexpr int LANES = 16;
using Floats = __m512;
using Pairs = __m512i;
using Sums = int32_t __attribute__((vector_size(64)));

SRRM_STEP Floats load(const void* from) { return _mm512_loadu_ps(from); }
SRRM_STEP void store(float* to, Floats a) { _mm512_storeu_ps(to, a); }
SRRM_STEP Floats spread(float a) { return _mm512_set1_ps(a); }
SRRM_STEP Floats add(Floats a, Floats b) { return _mm512_add_ps(a, b); }
SRRM_STEP Floats subtract(Floats a, Floats b) { return _mm512_sub_ps(a, b); }
SRRM_STEP Floats multiply(Floats a, Floats b) { return _mm512_mul_ps(a, b); }
SRRM_STEP Floats lower(Floats a, Floats b) { return _mm512_min_ps(a, b); }
SRRM_STEP Floats higher(Floats a, Floats b) { return _mm512_max_ps(a, b); }
SRRM_STEP Floats root(Floats a) { return _mm512_sqrt_ps(a); }
SRRM_STEP Floats absolute(Floats a) { return _mm512_abs_ps(a); }
SRRM_STEP bool any_at_most(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
SRRM_STEP Pairs load_pairs(const int32_t* from) { return _mm512_loadu_si512(from); }
SRRM_STEP Sums sums_from(int32_t start) { return Sums(_mm512_set1_epi32(start)); }
SRRM_STEP Floats as_floats(Sums sums) { return _mm512_cvtepi32_ps(Pairs(sums)); }
SRRM_STEP void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    sums += Sums(_mm512_madd_epi16(pairs, _mm512_set1_epi32(pair)));
    SRRM_SETTLE(sums);
}
#undef SRRM_STEP
}  // namespace avx512

namespace vnni {
using namespace avx512;

SRRM_VNNI SRRM_INLINE void add_products(Sums& sums, Pairs pairs, int32_t pair) {
    sums = Sums(_mm512_dpwssd_epi32(Pairs(sums), pairs, _mm512_set1_epi32(pair)));
    SRRM_SETTLE(sums);
}
}  // namespace vnni
#endif

}  // namespace srrm::scan

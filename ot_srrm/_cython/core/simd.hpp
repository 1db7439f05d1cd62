// Which vector instructions this processor has. Functions are compiled for each level
// through target attributes, so one binary runs everywhere.
#pragma once
#include <cmath>
#include <cstdint>

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
#define SRRM_X86 1
#include <immintrin.h>
#define SRRM_AVX2 __attribute__((target("avx2,fma,popcnt")))
#define SRRM_AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,fma,popcnt")))
#define SRRM_VNNI \
    __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vnni,fma,popcnt")))
#endif

#if defined(__GNUC__)
#define SRRM_INLINE inline __attribute__((always_inline))
#define SRRM_RARELY(condition) __builtin_expect(condition, 0)
#else
#define SRRM_INLINE inline
#define SRRM_RARELY(condition) (condition)
#endif

// A loop over vector lanes. GCC would otherwise unroll it first and then fail to vectorise it.
#if defined(__GNUC__) && !defined(__clang__)
#define SRRM_LANES(i, count) _Pragma("GCC unroll 1") for (int i = 0; i < count; ++i)
#define SRRM_UNROLLED(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < count; ++i)
#else
#define SRRM_LANES(i, count) for (int i = 0; i < count; ++i)
#define SRRM_UNROLLED SRRM_LANES
#endif

namespace srrm {

enum Level { PORTABLE, AVX2, AVX512, VNNI };  // each has all that those before it have

inline int best_level() {
#ifdef SRRM_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return PORTABLE;
    bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return !wide ? AVX2 : __builtin_cpu_supports("avx512vnni") ? VNNI : AVX512;
#else
    return PORTABLE;
#endif
}

// The position of the lowest set bit of a mask that is not zero.
SRRM_INLINE int lowest_bit(uint32_t mask) {
#if defined(__GNUC__)
    return __builtin_ctz(mask);
#else
    int bit = 0;
    while (!(mask >> bit & 1)) ++bit;
    return bit;
#endif
}

}  // namespace srrm

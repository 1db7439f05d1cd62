// Vectors of floats and doubles. simd_paths.hpp includes this once for each SIMD level, with
// SRRM_BYTES and SRRM_TARGET set. Where the compiler has no vector types, a vector is one number.

#if SRRM_BYTES
typedef float Floats __attribute__((vector_size(SRRM_BYTES)));
typedef double Doubles __attribute__((vector_size(SRRM_BYTES)));
typedef uint32_t FloatBits __attribute__((vector_size(SRRM_BYTES)));
typedef uint64_t DoubleBits __attribute__((vector_size(SRRM_BYTES)));
#else
using Floats = float;
using Doubles = double;
using FloatBits = uint32_t;
using DoubleBits = uint64_t;
#endif

template <class T>
struct Lanes {
    using Vector = Doubles;
    using Bits = DoubleBits;
};

template <>
struct Lanes<float> {
    using Vector = Floats;
    using Bits = FloatBits;
};

template <class T>
using Vector = typename Lanes<T>::Vector;

template <class T>
constexpr int WIDTH = sizeof(Vector<T>) / sizeof(T);

#define SRRM_STEP SRRM_TARGET SRRM_INLINE

template <class T>
SRRM_STEP Vector<T> load(const T* from) {
    Vector<T> v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

template <class T>
SRRM_STEP void store(T* to, Vector<T> v) {
    std::memcpy(to, &v, sizeof v);
}

template <class T>
SRRM_STEP Vector<T> all(T value) {
    return value - Vector<T>{};
}

// `above` has a bit for each lane in which a > b.
#if SRRM_BYTES == 64
SRRM_STEP Floats fused(Floats a, Floats b, Floats c) {
    return _mm512_fmadd_ps(a, b, c);
}
SRRM_STEP Doubles fused(Doubles a, Doubles b, Doubles c) {
    return _mm512_fmadd_pd(a, b, c);
}
SRRM_STEP Floats root(Floats a) {
    return _mm512_maskz_sqrt_ps(0xffff, a);
}
SRRM_STEP Doubles root(Doubles a) {
    return _mm512_maskz_sqrt_pd(0xff, a);
}
SRRM_STEP uint32_t above(Floats a, Floats b) {
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
}
SRRM_STEP uint32_t above(Doubles a, Doubles b) {
    return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
}
#elif SRRM_BYTES == 32
SRRM_STEP Floats fused(Floats a, Floats b, Floats c) {
    return _mm256_fmadd_ps(a, b, c);
}
SRRM_STEP Doubles fused(Doubles a, Doubles b, Doubles c) {
    return _mm256_fmadd_pd(a, b, c);
}
SRRM_STEP Floats root(Floats a) {
    return _mm256_sqrt_ps(a);
}
SRRM_STEP Doubles root(Doubles a) {
    return _mm256_sqrt_pd(a);
}
SRRM_STEP uint32_t above(Floats a, Floats b) {
    return _mm256_movemask_ps(__m256(a > b));
}
SRRM_STEP uint32_t above(Doubles a, Doubles b) {
    return _mm256_movemask_pd(__m256d(a > b));
}
#else
template <class V>
using Lane = std::conditional_t<std::is_same_v<V, Floats>, float, double>;

template <class V>
SRRM_STEP V fused(V a, V b, V c) {
    return a * b + c;
}

template <class V>
SRRM_STEP V root(V a) {
    Lane<V> lanes[WIDTH<Lane<V> >];
    store(lanes, a);
    for (Lane<V>& lane : lanes) lane = std::sqrt(lane);
    return load(lanes);
}

template <class V>
SRRM_STEP uint32_t above(V a, V b) {
    Lane<V> flags[WIDTH<Lane<V> >];
    store(flags, a > b ? all(Lane<V>(1)) : V{});
    uint32_t mask = 0;
    for (int k = 0; k < WIDTH<Lane<V> >; ++k) mask |= uint32_t(flags[k] != 0) << k;
    return mask;
}
#endif

template <class V>
SRRM_STEP V greater(V a, V b) {
    return a > b ? a : b;
}

template <class V>
SRRM_STEP V lesser(V a, V b) {
    return a < b ? a : b;
}

template <class T>
SRRM_STEP double sum_of(Vector<T> v) {
    T lanes[WIDTH<T>];
    store(lanes, v);
    for (int half = WIDTH<T> / 2; half; half /= 2)
        for (int k = 0; k < half; ++k) lanes[k] += lanes[k + half];
    return lanes[0];
}

template <class T>
SRRM_STEP T greatest_of(Vector<T> v) {
    T lanes[WIDTH<T>];
    store(lanes, v);
    for (int half = WIDTH<T> / 2; half; half /= 2)
        for (int k = 0; k < half; ++k) lanes[k] = std::max(lanes[k], lanes[k + half]);
    return lanes[0];
}

// 2**x to the precision of T, for x up to 0. It is 0 from LOWEST<T> down, and so for -inf.
template <class T>
SRRM_STEP Vector<T> power_of_two(Vector<T> x) {
    constexpr int DIGITS = std::numeric_limits<T>::digits - 1, DEGREE = DIGITS < 32 ? 6 : 12;
    // Adding this rounds to an integer, which then stands in the lowest bits.
    const Vector<T> rounder = all(T(3ull << (DIGITS - 1))), whole = x + rounder;
    const Vector<T> rest = x - (whole - rounder);
    Vector<T> power = all(T(TAYLOR.terms[DEGREE]));
    SRRM_TERMS(k, DEGREE) power = fused(power, rest, all(T(TAYLOR.terms[DEGREE - 1 - k])));
    typename Lanes<T>::Bits bits, exponent;
    std::memcpy(&bits, &power, sizeof bits), std::memcpy(&exponent, &whole, sizeof bits);
    bits += exponent << DIGITS;
    std::memcpy(&power, &bits, sizeof bits);
    return x > all(LOWEST<T>) ? power : Vector<T>{};
}

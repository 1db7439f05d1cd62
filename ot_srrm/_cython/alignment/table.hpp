// Small dense matrices, and the few products that a descent needs.
#pragma once
#include <algorithm>
#include <vector>

#include "core/simd.hpp"

namespace srrm::alignment {

using Vector = std::vector<double>;

struct Table {
    int n = 0, m = 0;
    Vector values;

    Table() = default;
    Table(int n, int m) : n(n), m(m), values(size_t(n) * m) {}

    double* operator[](int i) { return values.data() + size_t(i) * m; }
    const double* operator[](int i) const { return values.data() + size_t(i) * m; }

    void clear() { std::fill(values.begin(), values.end(), 0); }

    Table transposed() const {
        Table out(m, n);
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < m; ++j) out[j][i] = (*this)[i][j];
        return out;
    }
};

SRRM_INLINE void add_multiple(double* __restrict out, double factor, const double* row, int m) {
    for (int j = 0; j < m; ++j) out[j] += factor * row[j];
}

inline double mean_product(const double* x, const double* y, const Vector& shares) {
    double sum = 0;
    for (size_t i = 0; i < shares.size(); ++i) sum += shares[i] * x[i] * y[i];
    return sum;
}

// out += left.T @ right. Each entry sums its terms in one order, so every SIMD level rounds alike.
SRRM_INLINE void add_product_portably(Table& out, const Table& left, const Table& right) {
    const int m = out.m;
    int k = 0;
    for (; k + 4 <= left.n; k += 4) {
        const double *p = right[k], *q = right[k + 1], *r = right[k + 2], *s = right[k + 3];
        for (int i = 0; i < out.n; ++i) {
            const double a = left[k][i], b = left[k + 1][i], c = left[k + 2][i], d = left[k + 3][i];
            double* __restrict row = out[i];
            for (int j = 0; j < m; ++j) row[j] += (a * p[j] + b * q[j]) + (c * r[j] + d * s[j]);
        }
    }
    for (; k < left.n; ++k)
        for (int i = 0; i < out.n; ++i) add_multiple(out[i], left[k][i], right[k], m);
}

#ifdef SRRM_X86
SRRM_AVX2 inline void add_product_avx2(Table& out, const Table& left, const Table& right) {
    add_product_portably(out, left, right);
}
#endif

inline void add_product(Table& out, const Table& left, const Table& right, int level) {
#ifdef SRRM_X86
    if (level >= AVX2) return add_product_avx2(out, left, right);
#endif
    add_product_portably(out, left, right);
}

// left.T @ right
inline Table product(const Table& left, const Table& right, int level) {
    Table out(left.m, right.m);
    add_product(out, left, right, level);
    return out;
}

}  // namespace srrm::alignment

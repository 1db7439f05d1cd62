// The matrix of costs between two clouds, once for each SIMD level. All give one result.
#pragma once
#include <algorithm>
#include <vector>

#include "core/simd.hpp"
#include "costs/convex.hpp"

namespace srrm::matrix {

constexpr int TILE_ROWS = 4, TILE_COLUMNS = 8;

// The panel holds TILE_COLUMNS targets, axis by axis; the first `width` of them count.
template <int KIND>
SRRM_INLINE void fill_columns(const double* __restrict sources, ptrdiff_t n,
                              const double* __restrict panel, int width, ptrdiff_t d,
                              double* __restrict out, ptrdiff_t m) {
    for (ptrdiff_t first = 0; first < n; first += TILE_ROWS) {
        const double* rows[TILE_ROWS];
        double sums[TILE_ROWS][TILE_COLUMNS];
        const auto term = [](double offset) {
            return KIND >= costs::CITYBLOCK ? std::fabs(offset) : offset * offset;
        };
        const auto gather = [](double sum, double more) {
            return KIND != costs::CHEBYSHEV ? sum + more : sum > more ? sum : more;
        };
        SRRM_UNROLLED(r, TILE_ROWS) rows[r] = sources + std::min(first + r, n - 1) * d;
        SRRM_UNROLLED(r, TILE_ROWS)
        SRRM_LANES(c, TILE_COLUMNS) sums[r][c] = term(rows[r][0] - panel[c]);
        for (ptrdiff_t k = 1; k < d; ++k)
            SRRM_UNROLLED(r, TILE_ROWS)
            SRRM_LANES(c, TILE_COLUMNS) sums[r][c] =
                gather(sums[r][c], term(rows[r][k] - panel[k * TILE_COLUMNS + c]));
        if (KIND == costs::EUCLIDEAN)
            SRRM_UNROLLED(r, TILE_ROWS)
            SRRM_LANES(c, TILE_COLUMNS) sums[r][c] = std::sqrt(sums[r][c]);
        for (int r = 0; r < TILE_ROWS && first + r < n; ++r)
            if (width == TILE_COLUMNS)
                SRRM_LANES(c, TILE_COLUMNS) out[(first + r) * m + c] = sums[r][c];
            else
                for (int c = 0; c < width; ++c) out[(first + r) * m + c] = sums[r][c];
    }
}

#define SRRM_FILL(name, TARGET)                                                                \
    TARGET inline void name(int kind, const double* sources, ptrdiff_t n, const double* panel, \
                            int width, ptrdiff_t d, double* out, ptrdiff_t m) {                \
        if (kind == costs::SQEUCLIDEAN)                                                        \
            fill_columns<costs::SQEUCLIDEAN>(sources, n, panel, width, d, out, m);             \
        if (kind == costs::EUCLIDEAN)                                                          \
            fill_columns<costs::EUCLIDEAN>(sources, n, panel, width, d, out, m);               \
        if (kind == costs::CITYBLOCK)                                                          \
            fill_columns<costs::CITYBLOCK>(sources, n, panel, width, d, out, m);               \
        if (kind == costs::CHEBYSHEV)                                                          \
            fill_columns<costs::CHEBYSHEV>(sources, n, panel, width, d, out, m);               \
    }

SRRM_FILL(fill_portable, )
#ifdef SRRM_X86
SRRM_FILL(fill_avx2, SRRM_AVX2)
SRRM_FILL(fill_avx512, SRRM_AVX512)
#endif

inline auto fill_for([[maybe_unused]] int level) {
#ifdef SRRM_X86
    if (level >= AVX512) return fill_avx512;
    if (level >= AVX2) return fill_avx2;
#endif
    return fill_portable;
}

class Filler {
  public:
    Filler(int level, int kind, double p) : level(level), kind(kind), p(p) {}

    void fill(const double* sources, ptrdiff_t n, const double* targets, ptrdiff_t m, ptrdiff_t d,
              double* out) {
        if (kind > costs::CHEBYSHEV) {
            for (ptrdiff_t i = 0; i < n; ++i)
                for (ptrdiff_t j = 0; j < m; ++j)
                    out[i * m + j] =
                        costs::convex_cost(kind, p, sources + i * d, targets + j * d, d);
            return;
        }
        panel.resize(d * TILE_COLUMNS);
        const ptrdiff_t band = 64;  // rows whose part of the matrix, and points, stay in the cache
        for (ptrdiff_t top = 0; top < n; top += band)
            for (ptrdiff_t first = 0; first < m; first += TILE_COLUMNS) {
                for (int c = 0; c < TILE_COLUMNS; ++c) {
                    const double* target = targets + std::min(first + c, m - 1) * d;
                    for (ptrdiff_t k = 0; k < d; ++k) panel[k * TILE_COLUMNS + c] = target[k];
                }
                fill_for(level)(
                    kind, sources + top * d, std::min(band, n - top), panel.data(),
                    int(std::min<ptrdiff_t>(TILE_COLUMNS, m - first)), d, out + top * m + first, m);
            }
    }

  private:
    int level, kind;
    double p;
    std::vector<double> panel;
};

}  // namespace srrm::matrix

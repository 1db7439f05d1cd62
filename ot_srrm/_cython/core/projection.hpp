// Offsets from a centre, along some axes. Every SIMD level rounds alike.
#pragma once
#include <algorithm>
#include <cstddef>
#include <vector>

#include "core/simd.hpp"

namespace srrm {

using std::ptrdiff_t;

class Projection {
  public:
    Projection(const double* centre, const double* axes, ptrdiff_t n_axes, ptrdiff_t d)
        : centre(centre), n_axes(n_axes), d(d), panels((n_axes + AXES - 1) / AXES * AXES * d) {
        for (ptrdiff_t c = 0; c < n_axes; ++c)
            for (ptrdiff_t k = 0; k < d; ++k)
                panels[(c - c % AXES) * d + k * AXES + c % AXES] = axes[c * d + k];
    }

    void project([[maybe_unused]] int level, const double* points, ptrdiff_t n, double* out) const {
#ifdef SRRM_X86
        if (level >= AVX2) return by_avx2(points, n, out);
#endif
        by_tiles(points, n, out);
    }

  private:
    static constexpr int ROWS = 3, AXES = 8;  // of a tile, whose sums stay in registers

    const double* centre;
    ptrdiff_t n_axes, d;
    std::vector<double> panels;  // each holds a coordinate of its AXES axes in turn

#ifdef SRRM_X86
    SRRM_AVX2 void by_avx2(const double* points, ptrdiff_t n, double* out) const {
        by_tiles(points, n, out);
    }
#endif

    SRRM_INLINE void by_tiles(const double* points, ptrdiff_t n, double* out) const {
        for (ptrdiff_t top = 0; top < n; top += ROWS)
            for (ptrdiff_t first = 0; first < n_axes; first += AXES) {
                const double *rows[ROWS], *panel = panels.data() + first * d;
                double sums[ROWS][AXES];
                SRRM_UNROLLED(r, ROWS) rows[r] = points + std::min(top + r, n - 1) * d;
                SRRM_UNROLLED(r, ROWS)
                SRRM_LANES(c, AXES) sums[r][c] = (rows[r][0] - centre[0]) * panel[c];
                for (ptrdiff_t k = 1; k < d; ++k)
                    SRRM_UNROLLED(r, ROWS)
                    SRRM_LANES(c, AXES)
                    sums[r][c] += (rows[r][k] - centre[k]) * panel[k * AXES + c];
                for (int r = 0; r < ROWS && top + r < n; ++r)
                    for (int c = 0; c < AXES && first + c < n_axes; ++c)
                        out[(top + r) * n_axes + first + c] = sums[r][c];
            }
    }
};

}  // namespace srrm

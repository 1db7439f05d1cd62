// The inner loop of products.hpp. Once for each SIMD level.

// Adds the product of a sliver and a panel, over some of their tiles, to rows `stride` apart.
SRRM_TARGET inline void multiply_sliver(const double* sliver, const double* panel,
                                        const int32_t* tiles, int count, double* out,
                                        ptrdiff_t stride) {
    constexpr int W = WIDTH<double>, VECTORS = W == 8 ? 4 : 2;  // the sums fill the registers
    for (int first = 0; first < PANEL; first += VECTORS * W) {
        Doubles sums[SLIVER][VECTORS] = {};
        for (int t = 0; t < count; ++t) {
            const double* left = sliver + ptrdiff_t(tiles[t]) * SLIVER * TILE;
            const double* right = panel + ptrdiff_t(tiles[t]) * TILE * PANEL + first;
            SRRM_LANES(k, TILE) {
                Doubles row[VECTORS];
                SRRM_UNROLLED(v, VECTORS) row[v] = load(right + k * PANEL + v * W);
                SRRM_UNROLLED(r, SLIVER) {
                    const Doubles factor = all(left[r * TILE + k]);
                    SRRM_UNROLLED(v, VECTORS) sums[r][v] = fused(factor, row[v], sums[r][v]);
                }
            }
        }
        SRRM_UNROLLED(r, SLIVER) SRRM_UNROLLED(v, VECTORS) {
            double* into = out + r * stride + first + v * W;
            store(into, load(into) + sums[r][v]);
        }
    }
}

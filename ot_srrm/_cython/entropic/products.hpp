// Products of matrices. Unlike BLAS, they run on the caller's thread, and skip blocks of zeros.
#pragma once
#include "entropic/simd_paths.hpp"

namespace srrm::entropic {

// A matrix of doubles with any strides.
struct Strided {
    const double* values;
    ptrdiff_t n_rows, n_cols, row_step, step;

    // Writes the block from a row and a column on, with zeros beyond the matrix.
    template <int HEIGHT, int WIDTH>
    void copy(ptrdiff_t row, ptrdiff_t col, double* __restrict into) const {
        const int height = int(std::min<ptrdiff_t>(HEIGHT, n_rows - row));
        const int width = int(std::min<ptrdiff_t>(WIDTH, n_cols - col));
        const double* from = values + row * row_step + col * step;
        if (height < HEIGHT || width < WIDTH) std::fill_n(into, HEIGHT * WIDTH, 0.);
        for (int r = 0; r < height; ++r, from += row_step, into += WIDTH)
            if (step == 1 && width == WIDTH)
                std::memcpy(into, from, WIDTH * sizeof(double));
            else
                for (int c = 0; c < width; ++c) into[c] = from[c * step];
    }
};

// The right factor, as panels of PANEL columns. Threads may share it.
class Factor {
  public:
    ptrdiff_t n_tiles = 0, n_panels = 0;

    // It needs room for `size` doubles, on a cache line.
    void shape(const Strided& right) {
        n_tiles = (right.n_rows + TILE - 1) / TILE, n_panels = (right.n_cols + PANEL - 1) / PANEL;
    }

    ptrdiff_t size() const { return n_panels * n_tiles * TILE * PANEL; }
    ptrdiff_t width() const { return n_panels * PANEL; }

    void pack(const Strided& right, double* room) {
        panels = room;
        for (ptrdiff_t tile = 0; tile < n_tiles; ++tile)
            for (ptrdiff_t panel = 0; panel < n_panels; ++panel)
                right.copy<TILE, PANEL>(tile * TILE, panel * PANEL,
                                        room + (panel * n_tiles + tile) * TILE * PANEL);
    }

    // Adds the product over the DEPTH tiles from `first` on. `out` has whole slivers of `width()`.
    void add_product(int level, const Strided& left, ptrdiff_t first, double* out) const {
        const ptrdiff_t n_slivers = (left.n_rows + SLIVER - 1) / SLIVER;
        const int depth = int(std::min<ptrdiff_t>(DEPTH, n_tiles - first));
        Aligned<double> slivers;
        slivers.allocate(n_slivers * DEPTH * BLOCK);
        std::vector<int32_t> tiles(n_slivers * DEPTH), counts(n_slivers);
        for (ptrdiff_t s = 0; s < n_slivers; ++s)
            for (int t = 0; t < depth; ++t) {
                double* block = slivers.data + (s * DEPTH + t) * BLOCK;
                left.copy<SLIVER, TILE>(s * SLIVER, (first + t) * TILE, block);
                if (std::any_of(block, block + BLOCK, [](double x) { return x != 0; }))
                    tiles[s * DEPTH + counts[s]++] = t;
            }
        const auto multiply = multiply_sliver_for(level);
        for (ptrdiff_t group = 0; group < n_panels; group += GROUP)
            for (ptrdiff_t s = 0; s < n_slivers; ++s)
                for (ptrdiff_t p = group; counts[s] && p < std::min(group + GROUP, n_panels); ++p)
                    multiply(slivers.data + s * DEPTH * BLOCK,
                             panels + (p * n_tiles + first) * TILE * PANEL, &tiles[s * DEPTH],
                             counts[s], out + s * SLIVER * width() + p * PANEL, width());
    }

    // A sliver of so many tiles stays in the first cache, and a group of panels in the second.
    static constexpr int DEPTH = 16, GROUP = 4;

  private:
    static constexpr int BLOCK = SLIVER * TILE;

    const double* panels = nullptr;
};

}  // namespace srrm::entropic

// Spreads points onto the grid of grid.hpp, and gathers from it. Once for each SIMD level.

namespace grid {

using namespace srrm::entropic::grid;

// Adds left @ right to SLIVER rows of `width`. The rows of `left` are `stride` apart.
SRRM_STEP void add_product(const double* left, ptrdiff_t stride, const double* right, int depth,
                           ptrdiff_t width, double* out) {
    constexpr int W = WIDTH<double>, VECTORS = W == 8 ? 3 : 2;
    for (ptrdiff_t first = 0; first < width; first += VECTORS * W) {
        Doubles sums[SLIVER][VECTORS], row[VECTORS];
        SRRM_UNROLLED(r, SLIVER)
        SRRM_UNROLLED(v, VECTORS) sums[r][v] = load(out + r * width + first + v * W);
        SRRM_LANES(k, depth) {
            SRRM_UNROLLED(v, VECTORS) row[v] = load(right + k * width + first + v * W);
            SRRM_UNROLLED(r, SLIVER) {
                const Doubles factor = all(left[r * stride + k]);
                SRRM_UNROLLED(v, VECTORS) sums[r][v] = fused(factor, row[v], sums[r][v]);
            }
        }
        SRRM_UNROLLED(r, SLIVER)
        SRRM_UNROLLED(v, VECTORS) store(out + r * width + first + v * W, sums[r][v]);
    }
}

// The factors of a block of points along each axis, node by node.
class Gaussians {
  public:
    Aligned<double> axes[AXES];

    explicit Gaussians(const Shape& shape) : shape(shape) {
        for (int k = 0; k < AXES; ++k) {
            axes[k].allocate(shape.counts[k] * BLOCK);
            std::fill_n(axes[k].data, BLOCK, 1.);
        }
    }

    SRRM_TARGET void place(const Points& points, ptrdiff_t first, int count) {
        for (int k = 0; k < shape.d; ++k) {
            double own[BLOCK] = {};
            std::copy_n(points.coordinates + k * points.stride + first, count, own);
            for (int node = 0; node < shape.counts[k]; ++node) {
                const double z = shape.spacing * (node - (shape.counts[k] - 1) / 2.);
                for (int j = 0; j < BLOCK; j += WIDTH<double>) {
                    const Doubles apart = load(own + j) - z;
                    const Doubles exponent =
                        greater(apart * apart * (-2 / LOG_2), all(FLOOR / LOG_2));
                    store(axes[k].data + node * BLOCK + j, power_of_two<double>(exponent));
                }
            }
        }
    }

    // A row of the grid: its column of values, and its factors along the later axes.
    struct Row {
        int column;
        const double *second, *third;
    };

    // The rows that only fill the last sliver have the column after the last.
    Row row(ptrdiff_t place) const {
        const int rest = int(place) / shape.counts[1];
        return {std::min(rest / shape.counts[2], shape.n_columns),
                axes[1].data + int(place) % shape.counts[1] * BLOCK,
                axes[2].data + rest % shape.counts[2] * BLOCK};
    }

  private:
    const Shape& shape;
};

// Adds the points' values to the nodes.
SRRM_TARGET inline void spread(const Shape& shape, Points points, double* nodes) {
    Gaussians gaussians(shape);
    Aligned<double> by_point, values;
    by_point.allocate(BLOCK * shape.width), values.allocate((shape.n_columns + 1) * BLOCK);
    std::fill_n(by_point.data, BLOCK * shape.width, 0.);
    std::fill_n(values.data, (shape.n_columns + 1) * BLOCK, 0.);
    alignas(64) double terms[SLIVER * BLOCK];
    for (ptrdiff_t first = points.first; first < points.last; first += BLOCK) {
        const int count = int(std::min<ptrdiff_t>(BLOCK, points.last - first));
        gaussians.place(points, first, count);
        for (int node = 0; node < shape.counts[0]; ++node)
            for (int j = 0; j < BLOCK; ++j)
                by_point.data[j * shape.width + node] = gaussians.axes[0].data[node * BLOCK + j];
        for (int v = 0; v < shape.n_columns; ++v)
            std::copy_n(points.values + v * points.stride + first, count, values.data + v * BLOCK);
        for (ptrdiff_t top = 0; top < shape.height; top += SLIVER) {
            for (int r = 0; r < SLIVER; ++r) {
                const auto [column, second, third] = gaussians.row(top + r);
                const double* own = values.data + column * BLOCK;
                for (int j = 0; j < BLOCK; j += WIDTH<double>)
                    store(terms + r * BLOCK + j,
                          load(own + j) * load(second + j) * load(third + j));
            }
            add_product(terms, BLOCK, by_point.data, count, shape.width, nodes + top * shape.width);
        }
    }
}

// Writes the points' values from the nodes.
SRRM_TARGET inline void gather(const Shape& shape, Points points, double* nodes) {
    Gaussians gaussians(shape);
    Aligned<double> values;
    values.allocate((shape.n_columns + 1) * BLOCK);
    alignas(64) double sums[SLIVER * BLOCK] = {};
    for (ptrdiff_t first = points.first; first < points.last; first += BLOCK) {
        const int count = int(std::min<ptrdiff_t>(BLOCK, points.last - first));
        gaussians.place(points, first, count);
        std::fill_n(values.data, (shape.n_columns + 1) * BLOCK, 0.);
        for (ptrdiff_t top = 0; top < shape.height; top += SLIVER) {
            add_product(nodes + top * shape.width, shape.width, gaussians.axes[0].data,
                        shape.counts[0], BLOCK, sums);
            for (int r = 0; r < SLIVER; ++r) {
                const auto [column, second, third] = gaussians.row(top + r);
                double *own = values.data + column * BLOCK, *sum = sums + r * BLOCK;
                for (int j = 0; j < BLOCK; j += WIDTH<double>) {
                    const Doubles factor = load(second + j) * load(third + j);
                    store(own + j, fused(load(sum + j), factor, load(own + j)));
                    store(sum + j, Doubles{});
                }
            }
        }
        for (int v = 0; v < shape.n_columns; ++v)
            std::copy_n(values.data + v * BLOCK, count, points.values + v * points.stride + first);
    }
}

}  // namespace grid

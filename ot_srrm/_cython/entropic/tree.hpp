// Bounds on the scores in a cell of partners, by which the soft minimum skips cells.
//
// A cell is a run of points in median order. It lies in a slanted box, centre + sum(t[k] * arm[k])
// with low[k] <= t[k] <= high[k], which is thin on a surface. Over the box, the partners' heights
// lie below a plane, and the cost lies above its tangent. The sum of those peaks in a corner.
#pragma once
#include <vector>

#include "entropic/tiles.hpp"

namespace srrm::entropic {

constexpr int MAX_AXES = 6;  // in more, a box is hardly smaller than its parent
constexpr int CHILDREN = 4;
constexpr int LEAF_TILES = 4;  // to bound fewer takes longer than to score them

class Tree {
  public:
    ptrdiff_t d = 0;
    std::vector<ptrdiff_t> firsts;  // the first node of each level, from the leaves up, and the end

    // A box is its centre, low, high and arms. Arm k has no part along the axes before k.
    const double* box(ptrdiff_t node) const { return &boxes[node * d * (3 + d)]; }

    void build(const double* partners, ptrdiff_t count, ptrdiff_t dimension) {
        points = partners, m = count, d = dimension, firsts = {0};
        for (ptrdiff_t size = LEAF; firsts.size() < 3 || size / CHILDREN < m; size *= CHILDREN)
            firsts.push_back(firsts.back() + (m + size - 1) / size);
        boxes.assign(firsts.back() * d * (3 + d), 0);
        for_cells([&](ptrdiff_t node, ptrdiff_t first, ptrdiff_t last) {
            enclose(first, last, const_cast<double*>(box(node)));
        });
    }

    // For each node, the plane's slopes along the arms and its height at the centre. A squared
    // distance curves away from its tangent by `curvature` |y - centre|**2, which counts here.
    std::vector<double> planes(const double* heights, double curvature) const {
        std::vector<double> all(firsts.back() * (d + 1));
        for_cells([&](ptrdiff_t node, ptrdiff_t first, ptrdiff_t last) {
            fit(box(node), heights, curvature, first, last, &all[node * (d + 1)]);
        });
        return all;
    }

  private:
    static constexpr ptrdiff_t LEAF = LEAF_TILES * TILE;
    static constexpr ptrdiff_t SAMPLE = 32;  // points that shape a box or a plane; all bound it

    const double* points = nullptr;
    ptrdiff_t m = 0;
    std::vector<double> boxes;

    template <class Visit>
    void for_cells(Visit visit) const {
        ptrdiff_t size = LEAF;
        for (size_t level = 0; level + 1 < firsts.size(); ++level, size *= CHILDREN)
            for (ptrdiff_t first = 0; first < m; first += size)
                visit(firsts[level] + first / size, first, std::min(first + size, m));
    }

    static ptrdiff_t stride(ptrdiff_t first, ptrdiff_t last) { return (last - first) / SAMPLE | 1; }

    // Turns an offset from the centre into its t.
    void along_arms(const double* arms, double* offset) const {
        for (ptrdiff_t k = 0; k < d; ++k) {
            offset[k] /= arms[k * d + k];
            for (ptrdiff_t l = k + 1; l < d; ++l) offset[l] -= offset[k] * arms[k * d + l];
        }
    }

    // The arms are the Cholesky factor of the points' covariance.
    void enclose(ptrdiff_t first, ptrdiff_t last, double* centre) const {
        double *low = centre + d, *high = low + d, *arms = high + d, t[MAX_AXES], trace = 0;
        const ptrdiff_t step = stride(first, last);
        const double share = 1. / ((last - first + step - 1) / step);
        for (ptrdiff_t j = first; j < last; j += step)
            for (ptrdiff_t k = 0; k < d; ++k) centre[k] += share * points[j * d + k];
        for (ptrdiff_t j = first; j < last; j += step) {
            for (ptrdiff_t k = 0; k < d; ++k) t[k] = points[j * d + k] - centre[k];
            for (ptrdiff_t k = 0; k < d; ++k)
                for (ptrdiff_t l = k; l < d; ++l) arms[k * d + l] += share * t[k] * t[l];
        }
        for (ptrdiff_t k = 0; k < d; ++k) trace += arms[k * d + k];
        for (ptrdiff_t k = 0; k < d; ++k) {
            double* arm = arms + k * d;
            arm[k] = trace > 1e-290 ? std::sqrt(arm[k] + 1e-6 * trace) : 1;
            for (ptrdiff_t l = k + 1; l < d; ++l) arm[l] /= arm[k];
            for (ptrdiff_t l = k + 1; l < d; ++l)
                for (ptrdiff_t o = l; o < d; ++o) arms[l * d + o] -= arm[l] * arm[o];
        }
        for (ptrdiff_t j = first; j < last; ++j) {
            for (ptrdiff_t k = 0; k < d; ++k) t[k] = points[j * d + k] - centre[k];
            along_arms(arms, t);
            for (ptrdiff_t k = 0; k < d; ++k)
                low[k] = std::min(low[k], t[k]), high[k] = std::max(high[k], t[k]);
        }
    }

    // By least squares, which are simple along the arms: there the covariance is the identity.
    void fit(const double* centre, const double* heights, double curvature, ptrdiff_t first,
             ptrdiff_t last, double* plane) const {
        const double* arms = centre + 3 * d;
        const ptrdiff_t step = stride(first, last);
        const double share = 1. / ((last - first + step - 1) / step);
        double slope[MAX_AXES] = {};
        const auto over_plane = [&](ptrdiff_t j) {
            double height = heights[j];
            for (ptrdiff_t k = 0; k < d; ++k) {
                const double offset = points[j * d + k] - centre[k];
                height -= (curvature * offset + slope[k]) * offset;
            }
            return height;
        };
        for (ptrdiff_t j = first; j < last; j += step) {
            const double height = share * (over_plane(j) - heights[first]);
            for (ptrdiff_t k = 0; k < d; ++k) plane[k] += height * (points[j * d + k] - centre[k]);
        }
        along_arms(arms, plane);
        for (ptrdiff_t k = d - 1; k >= 0; --k) {
            slope[k] = plane[k];
            for (ptrdiff_t l = k + 1; l < d; ++l) slope[k] -= arms[k * d + l] * slope[l];
            slope[k] /= arms[k * d + k];
        }
        double top = -HUGE_VAL;
        for (ptrdiff_t j = first; j < last; ++j) top = std::max(top, over_plane(j));
        plane[d] = top;
    }
};

}  // namespace srrm::entropic

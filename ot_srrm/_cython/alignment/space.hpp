// One side of a Gromov-Wasserstein problem, its principal axes and its cells.
#pragma once
#include <numeric>

#include "alignment/table.hpp"

namespace srrm::alignment {

constexpr int AXES = 3;

// The given costs are mean + eccentricities[i] + eccentricities[k] + costs[i][k].
struct Space {
    int size;
    std::vector<int64_t> units;
    Vector shares, eccentricities;
    Table costs;  // every row and column has mean zero
    double mean = 0;

    Space(const double* given, const int64_t* masses, int size)
        : size(size), units(masses, masses + size), shares(size), eccentricities(size),
          costs(size, size) {
        const double total = double(std::accumulate(masses, masses + size, int64_t(0)));
        for (int i = 0; i < size; ++i) {
            shares[i] = units[i] / total;
            add_multiple(eccentricities.data(), shares[i], given + i * size, size);
        }
        for (int i = 0; i < size; ++i) mean += shares[i] * eccentricities[i];
        for (double& each : eccentricities) each -= mean;
        for (int i = 0; i < size; ++i)
            for (int k = 0; k < size; ++k)
                costs[i][k] = given[i * size + k] - mean - (eccentricities[i] + eccentricities[k]);
    }

    // Of the given costs.
    double variance() const {
        double sum = 2 * mean_product(eccentricities.data(), eccentricities.data(), shares);
        for (int i = 0; i < size; ++i) sum += shares[i] * mean_product(costs[i], costs[i], shares);
        return sum;
    }

    // Rows: roughly the leading eigenvectors of the costs, each times its eigenvalue. The power
    // method starts at the outermost point, so that a symmetric shape has axes of its own too.
    Table axes() const {
        constexpr int POWER_STEPS = 6;
        Table out(AXES, size), rest = costs;
        Vector unit(size);
        for (int axis = 0; axis < AXES; ++axis) {
            double* const image = out[axis];
            double longest = 0;
            for (int i = 0; i < size; ++i)
                if (const double length = mean_product(rest[i], rest[i], shares); length > longest)
                    longest = length, std::copy_n(rest[i], size, image);
            for (int step = 0; step < POWER_STEPS; ++step) {
                const double length = std::sqrt(mean_product(image, image, shares));
                for (int i = 0; i < size; ++i) unit[i] = length ? image[i] / length : 0;
                std::fill_n(image, size, 0);
                for (int i = 0; i < size; ++i)
                    add_multiple(image, shares[i] * unit[i], rest[i], size);
            }
            for (int i = 0; i < size; ++i) add_multiple(rest[i], -image[i], unit.data(), size);
        }
        return out;
    }
};

// Cuts the rows in two along their widest axis, until each run holds `run` of them.
inline void split_at_medians(int* rows, int count, int run, const Table& axes) {
    if (count <= run) return;
    const double* widest = axes[0];
    double largest = 0;
    for (int axis = 0; axis < axes.n; ++axis) {
        double sum = 0, squares = 0;
        for (int k = 0; k < count; ++k) {
            const double x = axes[axis][rows[k]];
            sum += x, squares += x * x;
        }
        if (const double spread = count * squares - sum * sum; spread > largest)
            largest = spread, widest = axes[axis];
    }
    const int half = count / run / 2 * run;
    std::nth_element(rows, rows + half, rows + count, [=](int i, int k) {
        return widest[i] < widest[k] || (widest[i] == widest[k] && i < k);
    });
    split_at_medians(rows, half, run, axes);
    split_at_medians(rows + half, count - half, run, axes);
}

// Columns: the share of each point in one of `count` compact cells of equal mass.
inline Table members_of_cells(const Space& space, const Table& axes, int count) {
    const int run = 2 * space.size / count + 1, n_draws = run * count;
    std::vector<int> rows(n_draws);
    double passed = space.shares[0];
    for (int k = 0, i = 0; k < n_draws; rows[k++] = i)
        while (passed * n_draws < k + 0.5 && i + 1 < space.size) passed += space.shares[++i];
    split_at_medians(rows.data(), n_draws, run, axes);
    Table out(space.size, count);
    for (int k = 0; k < n_draws; ++k) out[rows[k]][k / run] += 1.0 / run;
    return out;
}

// A space as a few cells, between which every transport is an assignment.
struct CoarseSpace {
    Table axes, members;
    Table to_points;  // rows: a cell's mean costs to the points
    Space space;

    CoarseSpace(const Space& points, int count, int level)
        : axes(points.axes()), members(members_of_cells(points, axes, count)),
          to_points(product(members, points.costs, level)),
          space(product(to_points.transposed(), members, level)[0],
                std::vector<int64_t>(count, 1).data(), count) {
        axes = product(axes.transposed(), members, level);
    }
};

}  // namespace srrm::alignment

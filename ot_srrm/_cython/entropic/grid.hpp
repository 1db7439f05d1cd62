// A regular grid about the origin, onto which points spread Gaussians, and from which they gather.
//
// A point x weighs the node z by exp(-2 |x - z|**2), which is a product over the axes.
#pragma once
#include <vector>

#include "entropic/tiles.hpp"

namespace srrm::entropic::grid {

constexpr int AXES = 3;
constexpr int CHUNK = 24;        // columns of a product that are summed together
constexpr int BLOCK = 4 * CHUNK;  // points at a time
constexpr double FLOOR = -170;   // of an exponent; four such factors are still a normal double

// It has a row for each column of values and each node of the later axes, in whole slivers. A row
// holds the nodes of the first axis, in whole chunks.
struct Shape {
    int d, counts[AXES], n_columns;  // an axis that is missing has one node
    ptrdiff_t height, width;
    double spacing;
};

// Axis by axis or column by column, `stride` apart.
struct Points {
    const double* coordinates;
    double* values;
    ptrdiff_t stride, first, last;
};

using Step = void (*)(const Shape&, Points, double* nodes);

}  // namespace srrm::entropic::grid

"""Finds the points of least cost + price through a tree of boxes, in low dimension.

Each box holds a fitted minorant of its prices. The plain least price would prune next to
nothing when the clouds lie apart, since prices then slope steeply.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint32_t
from libcpp.vector cimport vector

from .ground cimport SQEUCLIDEAN
from .interrupts cimport poll
from .lanes cimport (
    AXIS_ROWS, CENTRE, CURVATURE, FAN, HALF_INVERSE, LEAF, LEAST_PRICE, NODE_HEAD, OFFSET, RADIUS,
    SLOPE, Lanes, Shortlist, clear, lanes_for,
)
from .simd cimport active_level, lowest_bit

cdef enum:
    MAX_D = 12
    MAX_HEIGHT = 12
    FIT_SAMPLE = 48
    POLL_VISITS = 1 << 20

MAX_DIMENSION = MAX_D


cdef struct Box:
    double bound
    int32_t height  # 0 for a leaf
    int32_t index


cdef void solve_normal_equations(double[MAX_D + 2]* rows, int size) noexcept nogil:
    """Eliminate in place. A feature that earlier ones explain gets an infinite pivot."""
    cdef double norms[MAX_D + 1]
    cdef double factor
    cdef int i, j, k
    for i in range(size):
        norms[i] = rows[i][i]
    for i in range(size):
        if not rows[i][i] > 1e-6 * norms[i] + 1e-300:
            rows[i][i] = INFINITY
        for j in range(i + 1, size):
            factor = rows[i][j] / rows[i][i]
            for k in range(j, size + 1):
                rows[j][k] -= factor * rows[i][k]


cdef aligned_zeros(Py_ssize_t size):
    """Zeros that start on a cache line."""
    room = np.zeros(size + 8)
    cdef double[::1] view = room
    return room[-<Py_ssize_t>&view[0] // 8 & 7:][:size]


@cython.final
cdef class TreeSearch:
    """A search over points in the order of `median_order`."""

    cdef const double[:, ::1] points
    cdef double[::1] leaves, nodes
    cdef vector[Py_ssize_t] first_node  # by the height of its children
    cdef Py_ssize_t n, node_size, leaf_size
    cdef int d, metric
    cdef Lanes lanes

    def __cinit__(self, const double[:, ::1] points, int metric):
        self.points, self.metric = points, metric
        self.n, self.d = points.shape[0], <int>points.shape[1]
        self.lanes = lanes_for(active_level(), metric)
        self.node_size, self.leaf_size = (NODE_HEAD + AXIS_ROWS * self.d) * FAN, (self.d + 1) * LEAF
        cdef Py_ssize_t count = (self.n + LEAF - 1) // LEAF, n_nodes = 0
        self.leaves = aligned_zeros(count * self.leaf_size)
        while count > 1 or n_nodes == 0:
            self.first_node.push_back(n_nodes)
            count = (count + FAN - 1) // FAN
            n_nodes += count
        self.nodes = aligned_zeros(n_nodes * self.node_size)
        with nogil:
            self.lay_out()

    cdef inline double* slot(self, int height, Py_ssize_t box) noexcept nogil:
        """The box's lane in its parent."""
        return &self.nodes[(self.first_node[height] + box // FAN) * self.node_size + box % FAN]

    cdef void lay_out(self) noexcept nogil:
        cdef Py_ssize_t i, box, span = LEAF
        cdef int k, height
        cdef double low, high
        cdef double* axis
        for i in range(self.n + (-self.n & (LEAF - 1))):
            for k in range(self.d + 1):
                self.leaves[i // LEAF * self.leaf_size + k * LEAF + i % LEAF] = (
                    self.points[min(i, self.n - 1), k] if k < self.d else INFINITY
                )
        for i in range(self.nodes.shape[0] // self.node_size):
            for k in range(FAN):
                self.nodes[i * self.node_size + OFFSET * FAN + k] = INFINITY
        for height in range(<int>self.first_node.size()):
            for box in range((self.n + span - 1) // span):
                for k in range(self.d):
                    low, high = INFINITY, -INFINITY
                    for i in range(box * span, min(self.n, (box + 1) * span)):
                        low, high = min(low, self.points[i, k]), max(high, self.points[i, k])
                    axis = self.slot(height, box) + (NODE_HEAD + AXIS_ROWS * k) * FAN
                    axis[CENTRE * FAN] = low + (high - low) / 2
                    axis[RADIUS * FAN] = max(high - axis[CENTRE * FAN], axis[CENTRE * FAN] - low)
            span *= FAN

    def set_prices(self, const double[::1] prices):
        cdef Py_ssize_t i, box, span = LEAF
        cdef int height
        with nogil:
            for i in range(self.n):
                self.leaves[i // LEAF * self.leaf_size + self.d * LEAF + i % LEAF] = prices[i]
            for height in range(<int>self.first_node.size()):
                for box in range((self.n + span - 1) // span):
                    self.fit(
                        self.slot(height, box), &self.points[box * span, 0], &prices[box * span],
                        min(span, self.n - box * span),
                    )
                span *= FAN
                if self.n > POLL_VISITS:
                    poll()

    cdef void fit(
        self, double* slot, const double* points, const double* prices, Py_ssize_t size
    ) noexcept nogil:
        """Least squares on a sample, then lowered until it touches the prices."""
        cdef int d = self.d, k, j
        cdef bint is_curved = self.metric == SQEUCLIDEAN
        cdef int width = d + is_curved
        cdef double rows[MAX_D + 1][MAX_D + 2]
        cdef double terms[MAX_D + 2]
        cdef double sums[MAX_D + 2]
        cdef double centre[MAX_D]
        cdef double fitted[MAX_D + 1]
        cdef double* axes = slot + NODE_HEAD * FAN
        cdef Py_ssize_t i, step = size // FIT_SAMPLE | 1, count = size // step
        cdef double squared, z, residual, reach = 0, offset = INFINITY, cheapest = INFINITY
        for k in range(d):
            centre[k] = axes[(AXIS_ROWS * k + CENTRE) * FAN]
        for k in range(width + 1):
            sums[k] = 0
            for j in range(width):
                rows[j][k] = 0
        for i in range(count):
            squared = 0
            for k in range(d):
                terms[k] = points[i * step * d + k] - centre[k]
                squared += terms[k] * terms[k]
            terms[d] = squared
            terms[width] = prices[i * step] - prices[0] + is_curved * squared
            sums[width] += terms[width]
            for j in range(width):
                sums[j] += terms[j]
                for k in range(j, width + 1):
                    rows[j][k] += terms[j] * terms[k]
        for j in range(width):
            for k in range(j, width + 1):
                rows[j][k] -= sums[j] * sums[k] / count
        # On a curve or a surface, the slope across it would otherwise be set by noise.
        for j in range(d):
            rows[j][j] *= 1.01
        solve_normal_equations(rows, width)
        fitted[d] = max(0.0, rows[d][width] / rows[d][d]) if is_curved else 0
        if not fitted[d] < 1e100:
            fitted[d] = 0
        for j in range(d - 1, -1, -1):
            residual = rows[j][width]
            for k in range(j + 1, width):
                residual -= rows[j][k] * fitted[k]
            fitted[j] = residual / rows[j][j]
            if not fabs(fitted[j]) < 1e150:
                fitted[j] = 0
        for i in range(size):
            residual = prices[i]
            for k in range(d):
                z = points[i * d + k] - centre[k]
                residual -= z * (fitted[k] + (fitted[d] - is_curved) * z)
            offset, cheapest = min(offset, residual), min(cheapest, prices[i])
        for k in range(d):
            axes[(AXIS_ROWS * k + SLOPE) * FAN] = fitted[k]
            z = axes[(AXIS_ROWS * k + RADIUS) * FAN]
            reach += z * (fabs(fitted[k]) + ((fitted[d] + 1) * z if is_curved else 1))
        slot[OFFSET * FAN] = offset - 2.0 ** -46 * (fabs(offset) + reach)  # room for rounding
        slot[LEAST_PRICE * FAN] = cheapest
        slot[CURVATURE * FAN] = fitted[d]
        slot[HALF_INVERSE * FAN] = 0.5 / max(fitted[d], 1e-300)

    cdef inline Py_ssize_t find(
        self, const double* query, int k, double slack, Shortlist* best
    ) noexcept nogil:
        """Depth first, the most promising child first. Returns the count of visits."""
        cdef Box stack[MAX_HEIGHT * FAN]
        cdef double bounds[FAN]
        cdef Box box
        cdef int child, place, top = 1
        cdef uint32_t mask
        cdef Py_ssize_t visits = 0
        stack[0] = Box(-INFINITY, <int32_t>self.first_node.size(), 0)
        clear(best)
        while top:
            top -= 1
            box = stack[top]
            if not box.bound < best.values[k - 1] - slack:
                continue
            visits += 1
            if box.height == 0:
                self.lanes.visit(
                    &self.leaves[box.index * self.leaf_size], query, self.d,
                    <Py_ssize_t>box.index * LEAF, k, best,
                )
                continue
            mask = self.lanes.bound(
                self.slot(box.height - 1, <Py_ssize_t>box.index * FAN), query, self.d,
                best.values[k - 1] - slack, bounds,
            )
            if not mask:
                continue
            place = top
            while mask:
                child, mask = lowest_bit(mask), mask & (mask - 1)
                stack[top] = Box(bounds[child], box.height - 1, box.index * FAN + child)
                place = top if bounds[child] < stack[place].bound else place
                top += 1
            stack[place], stack[top - 1] = stack[top - 1], stack[place]
        return visits

    def query(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last,
    ):
        """Fill each row of `found` with the best points, and note the first and last value.

        A point that is left out has a value of at least last - slack.
        """
        cdef Py_ssize_t i, visits = 0
        cdef int place, k = <int>found.shape[1]
        cdef Shortlist best
        with nogil:
            for i in range(queries.shape[0]):
                visits += self.find(&queries[i, 0], k, slack, &best)
                for place in range(k):
                    found[i, place] = <int32_t>best.points[place]
                least[i], last[i] = best.values[0], best.values[k - 1]
                if visits > POLL_VISITS:
                    visits = 0
                    poll()

"""Finds the points of least cost + price through a tree of boxes, in low dimension.

Each box holds a fitted minorant of its prices. The plain least price would prune next to
nothing when the clouds lie apart, since prices then slope steeply.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t
from libcpp.vector cimport vector

from ..costs.ground cimport SQEUCLIDEAN, Metric
from ..core.interrupts cimport poll
from ..core.simd cimport active_level


cdef extern from "search/tree_search.hpp" namespace "srrm::tree" nogil:
    enum:
        PACKET, FAN, LEAF, MAX_D
        OFFSET, CURVATURE, HALF_INVERSE, LEAST_PRICE, BOX_HEAD
        CENTRE, RADIUS, SLOPE, PER_AXIS

    cdef cppclass Packet:
        double queries[12][8]
        double values[8][8]
        double points[8][8]
        double cutoffs[8]
        double slack, p
        int d, k

    cdef cppclass Children:
        double bounds[8][8]
        uint32_t open[8]
        uint32_t favourite[8]

    cdef cppclass Steps:
        uint32_t below(const double*, const double*)
        void expand(const double*, const Packet*, uint32_t, Children*)
        void visit(const double*, int64_t, Packet*, uint32_t)

    Steps steps_for(int level, int kind, int d)

cdef enum:
    MAX_HEIGHT = 12
    APART_HEIGHT = 2  # queries that favour different boxes of this height are not neighbours
    FIT_SAMPLE = 48
    POLL_VISITS = 1 << 17

MAX_DIMENSION, LEAF_SIZE, PACKET_SIZE = MAX_D, LEAF, PACKET


cdef struct Visit:
    int32_t height  # 0 for a leaf
    int32_t box
    uint32_t lanes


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


@cython.final
cdef class TreeSearch:
    """A search over points in the order of `median_order`."""

    cdef const double[:, ::1] points
    cdef double[:, ::1] priced, boxes
    cdef vector[Py_ssize_t] first_box  # by height
    cdef Py_ssize_t n
    cdef int d
    cdef Metric metric
    cdef Steps steps

    def __cinit__(self, const double[:, ::1] points, Metric metric):
        self.points, self.metric = points, metric
        self.n, self.d = points.shape[0], <int>points.shape[1]
        self.steps = steps_for(active_level(), metric[0], self.d)
        cdef Py_ssize_t count = (self.n + LEAF - 1) // LEAF, n_boxes = 0
        self.priced = np.empty((count * LEAF, self.d + 1))
        while count > 1 or n_boxes == 0:
            self.first_box.push_back(n_boxes)
            count = (count + FAN - 1) // FAN
            n_boxes += count * FAN
        self.boxes = np.zeros((n_boxes, BOX_HEAD + PER_AXIS * self.d))
        with nogil:
            self.lay_out()

    cdef inline double* box(self, int height, Py_ssize_t index) noexcept nogil:
        return &self.boxes[self.first_box[height] + index, 0]

    cdef void lay_out(self) noexcept nogil:
        """Points and boxes that only fill up the last leaf or node have an infinite price."""
        cdef Py_ssize_t i
        cdef int k
        cdef double ends[2]
        for i in range(self.priced.shape[0]):
            for k in range(self.d):
                self.priced[i, k] = self.points[min(i, self.n - 1), k]
            self.priced[i, self.d] = INFINITY
        for i in range(self.boxes.shape[0]):
            self.boxes[i, <int>OFFSET] = INFINITY
        for k in range(self.d):
            self.enclose(k, <int>self.first_box.size(), 0, ends)

    cdef void enclose(self, int k, int height, Py_ssize_t index, double* ends) noexcept nogil:
        """Sets the boxes below a node along axis k, and finds its least and greatest value."""
        cdef Py_ssize_t i, _level, span = LEAF
        cdef double own[2]
        cdef double* axis
        for _level in range(height - 1):
            span *= FAN
        ends[0], ends[1] = INFINITY, -INFINITY
        if not height:
            for i in range(index * LEAF, min(self.n, (index + 1) * LEAF)):
                ends[0], ends[1] = min(ends[0], self.points[i, k]), max(ends[1], self.points[i, k])
            return
        for i in range(index * FAN, min((self.n + span - 1) // span, (index + 1) * FAN)):
            self.enclose(k, height - 1, i, own)
            axis = self.box(height - 1, i) + BOX_HEAD + PER_AXIS * k
            axis[CENTRE] = own[0] + (own[1] - own[0]) / 2
            axis[RADIUS] = max(own[1] - axis[CENTRE], axis[CENTRE] - own[0])
            ends[0], ends[1] = min(ends[0], own[0]), max(ends[1], own[1])

    def set_prices(self, const double[::1] prices, Py_ssize_t part, Py_ssize_t n_parts):
        """Each part may run on a thread of its own."""
        cdef Py_ssize_t i, index, count, span = LEAF
        cdef int height
        with nogil:
            for i in range(self.n * part // n_parts, self.n * (part + 1) // n_parts):
                self.priced[i, self.d] = prices[i]
            for height in range(<int>self.first_box.size()):
                count = (self.n + span - 1) // span
                for index in range(count * part // n_parts, count * (part + 1) // n_parts):
                    self.fit(
                        self.box(height, index), &self.points[index * span, 0],
                        &prices[index * span], min(span, self.n - index * span),
                    )
                span *= FAN

    cdef void fit(
        self, double* box, const double* points, const double* prices, Py_ssize_t size
    ) noexcept nogil:
        """Least squares on a sample, then lowered until it touches the prices."""
        cdef int d = self.d, k, j
        cdef bint is_curved = self.metric[0] == SQEUCLIDEAN
        cdef int width = d + is_curved
        cdef double rows[MAX_D + 1][MAX_D + 2]
        cdef double terms[MAX_D + 2]
        cdef double sums[MAX_D + 2]
        cdef double centre[MAX_D]
        cdef double fitted[MAX_D + 1]
        cdef double* axes = box + BOX_HEAD
        cdef Py_ssize_t i, step = size // FIT_SAMPLE | 1, count = size // step
        cdef double squared, z, residual, reach = 0, offset = INFINITY, cheapest = INFINITY
        for k in range(d):
            centre[k] = axes[PER_AXIS * k + CENTRE]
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
            axes[PER_AXIS * k + SLOPE] = fitted[k]
            z = axes[PER_AXIS * k + RADIUS]
            reach += z * (fabs(fitted[k]) + ((fitted[d] + 1) * z if is_curved else 1))
        box[OFFSET] = offset - 2.0 ** -46 * (fabs(offset) + reach)  # room for rounding
        box[LEAST_PRICE] = cheapest
        box[CURVATURE] = fitted[d]
        box[HALF_INVERSE] = 0.5 / max(fitted[d], 1e-300)

    cdef inline Py_ssize_t find(self, Packet* packet) noexcept nogil:
        """Depth first, the most promising boxes first. Returns the count of visits."""
        cdef Visit stack[2 * MAX_HEIGHT * FAN]
        cdef Children levels[MAX_HEIGHT]
        cdef Children* children
        cdef Visit visit = Visit(<int32_t>self.first_box.size(), 0, (1 << PACKET) - 1)
        cdef uint32_t first[FAN]
        cdef uint32_t served, later
        cdef int child, top = 0
        cdef Py_ssize_t visits = 0
        while True:
            visits += 1
            if visit.height == 0:
                self.steps.visit(
                    &self.priced[visit.box * LEAF, 0], visit.box * LEAF, packet, visit.lanes
                )
            else:
                children, served = &levels[visit.height - 1], 0
                self.steps.expand(
                    self.box(visit.height - 1, visit.box * FAN), packet, visit.lanes, children
                )
                for child in range(FAN):
                    first[child] = children.favourite[child] & ~served
                    served |= first[child]
                    if visit.height <= APART_HEIGHT:
                        first[child] = children.open[child] * (first[child] != 0)
                    later = children.open[child] & ~first[child]
                    stack[top] = Visit(visit.height - 1, visit.box * FAN + child, later)
                    top += later != 0
                for child in range(FAN):
                    stack[top] = Visit(visit.height - 1, visit.box * FAN + child, first[child])
                    top += first[child] != 0
            visit.lanes = 0
            while not visit.lanes:
                if not top:
                    return visits
                top -= 1
                visit = stack[top]
                visit.lanes &= self.steps.below(
                    levels[visit.height].bounds[visit.box % FAN], packet.cutoffs
                )

    def query(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last,
    ):
        """Fill each row of `found` with the best points, and note the first and last value.

        A point that is left out has a value of at least last - slack.
        """
        cdef Py_ssize_t i, first, count = queries.shape[0], visits = 0
        cdef int lane, axis, place, k = <int>found.shape[1]
        cdef Packet packet
        packet.d, packet.k, packet.slack, packet.p = self.d, k, slack, self.metric[1]
        with nogil:
            first = 0
            while first < count:
                for lane in range(PACKET):
                    for axis in range(self.d):
                        packet.queries[axis][lane] = queries[min(first + lane, count - 1), axis]
                    for place in range(k):
                        packet.values[place][lane], packet.points[place][lane] = INFINITY, 0
                    packet.cutoffs[lane] = INFINITY
                visits += self.find(&packet)
                for i in range(first, min(first + PACKET, count)):
                    for place in range(k):
                        found[i, place] = <int32_t>packet.points[place][i - first]
                    least[i] = packet.values[0][i - first]
                    last[i] = packet.values[k - 1][i - first]
                first += PACKET
                if visits > POLL_VISITS:
                    visits = 0
                    poll()

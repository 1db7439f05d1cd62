"""The tree order of equally weighted points.

Cells are split on 32-bit keys, one column an axis, which keep the order of the coordinates but
may tie where these differ. Every tie that matters is settled on the float64 coordinates. Splits
are stable, so the rows of a cell stay ascending and the last tie-break, by row, is free.
"""

cimport cython

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport INT32_MIN, int16_t, int32_t, int64_t
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport prefetch
from ..core.simd cimport active_level


cdef extern from "rrm/partition.hpp" namespace "srrm" nogil:
    enum:
        SMALL_CELL
        OVERRUN

    cdef cppclass Partition:
        ptrdiff_t split(const int32_t*, const int32_t*, ptrdiff_t, int32_t, int32_t*, int32_t*)
        bint rank(const int32_t*, int, int32_t*)
        bint break_ties(const double*, int, int64_t*, int64_t*)
        void descend(const int32_t*, int, int, int16_t*)

    Partition partition_for(int level)


cdef enum:
    MAX_DEPTH = 32
    SMALL_DEPTH = 5  # log2(SMALL_CELL)
    SAMPLE = 15
    FEW_AXES = 4
    POLL_SIZE = 1 << 17


cdef struct Cut:
    int32_t pivot  # keys up to this go left ...
    Py_ssize_t n_tied_left  # ... unless this is not 0: then only so many of those equal to it


cdef inline int depth_of(Py_ssize_t size) noexcept nogil:
    cdef int depth = 0
    while (<Py_ssize_t>1 << depth) < size:
        depth += 1
    return depth


cdef inline int32_t key_of(double value) noexcept nogil:
    """A non-decreasing map onto integers, with room above the largest."""
    cdef float rounded = <float>min(max(value, -1e38), 1e38)
    cdef int32_t bits
    memcpy(&bits, &rounded, 4)
    cdef int32_t sign = bits >> 31
    return ((bits & 0x7fffffff) ^ sign) - sign


@cython.final
cdef class Orderer:
    """Orders the given rows of a cloud in place, as a cell at the given depth."""

    cdef Partition steps
    cdef const double* points
    cdef Py_ssize_t d, stride
    cdef int first_depth, n_columns
    cdef int32_t* rows
    cdef int32_t* keys
    cdef int32_t* spare[2]
    cdef object storage
    cdef vector[double] tied_values

    def __cinit__(self, const double[:, ::1] points, Py_ssize_t size, int depth):
        self.steps = partition_for(active_level())
        self.points, self.d, self.first_depth = &points[0, 0], points.shape[1], depth
        self.n_columns = max(1, min(self.d, depth_of(size)))
        self.stride = size + SMALL_CELL + OVERRUN
        self.storage = np.empty((self.n_columns + 2, self.stride), np.int32)
        cdef int32_t[:, ::1] columns = self.storage
        self.keys = &columns[0, 0]
        self.spare[0], self.spare[1] = &columns[self.n_columns, 0], &columns[self.n_columns + 1, 0]

    cdef inline double coordinate(self, int32_t row, Py_ssize_t axis) noexcept nogil:
        return self.points[row * self.d + axis]

    cdef inline int32_t* column(self, int depth) noexcept nogil:
        return self.keys + (depth - self.first_depth) % self.n_columns * self.stride

    cdef int run(self, int32_t* rows, Py_ssize_t size, int last_depth) except -1 nogil:
        self.rows = rows
        self.make_keys(size)
        return self.order_cell(0, size, self.first_depth, last_depth)

    cdef int make_keys(self, Py_ssize_t size) except -1 nogil:
        """Keys are relative to a typical point and spread, where float32 is finest."""
        cdef double sample[SAMPLE]
        cdef double centres[MAX_DEPTH]
        cdef double scales[MAX_DEPTH]
        cdef Py_ssize_t axes[MAX_DEPTH]
        cdef Py_ssize_t i, c, first, last = 0
        cdef double spread, centre, scale
        cdef const double* along
        cdef int32_t* keys
        for c in range(self.n_columns):
            axes[c] = (self.first_depth + c) % self.d
            for i in range(SAMPLE):
                sample[i] = self.coordinate(self.rows[i * size // SAMPLE], axes[c])
            nth_element(&sample[0], &sample[SAMPLE // 2], &sample[0] + SAMPLE)
            centres[c], spread = sample[SAMPLE // 2], 0
            for i in range(SAMPLE):
                spread = max(spread, fabs(sample[i] - centres[c]))
            scales[c] = 1 / spread if 1e-300 < spread < 1e300 else 1
            memset(self.keys + c * self.stride + size, 0, SMALL_CELL * 4)
        while last < size:  # in stretches that stay in the cache for all columns
            first, last = last, min(last + 256, size)
            if last % (8 * POLL_SIZE) == 0:
                poll()
            for c in range(self.n_columns):
                keys, along = self.keys + c * self.stride, self.points + axes[c]
                centre, scale = centres[c], scales[c]
                for i in range(first, last):
                    keys[i] = key_of((along[self.rows[i] * self.d] - centre) * scale)
        return 0

    cdef int order_cell(
        self, Py_ssize_t start, Py_ssize_t size, int depth, int last_depth
    ) except -1 nogil:
        if depth == last_depth:
            return 0
        if size <= SMALL_CELL:
            self.order_small_cell(start, <int>size, depth)
            return 0
        if size >= POLL_SIZE:
            poll()
        cdef Py_ssize_t half = (size + 1) // 2
        cdef int32_t* keys = self.column(depth) + start
        cdef Cut cut = self.find_cut(keys, size, half)
        if cut.n_tied_left and self.settle_ties(start, size, depth, cut):
            return 0
        cdef int ahead, n_ahead = min(self.n_columns, depth_of(half))
        self.split(keys, self.rows + start, size, cut.pivot)
        for ahead in range(1, n_ahead + 1):  # the keys themselves, if needed again, come last
            self.split(keys, self.column(depth + ahead) + start, size, cut.pivot)
        self.order_cell(start, half, depth + 1, last_depth)
        return self.order_cell(start + half, size - half, depth + 1, last_depth)

    cdef inline void split(
        self, const int32_t* keys, int32_t* values, Py_ssize_t size, int32_t pivot
    ) noexcept nogil:
        cdef Py_ssize_t n_left = self.steps.split(keys, values, size, pivot, values, self.spare[0])
        memcpy(values + n_left, self.spare[0], (size - n_left) * 4)

    cdef Cut find_cut(self, const int32_t* keys, Py_ssize_t size, Py_ssize_t wanted) noexcept nogil:
        """Quickselect, on copies, for the pivot that sends the wanted number of keys left."""
        cdef int32_t* left = self.spare[0]
        cdef int32_t* right = self.spare[1]
        cdef Py_ssize_t i, n_left
        cdef int32_t pivot
        cdef int n_passes = 0
        while size > SMALL_CELL:
            n_passes += 1
            if n_passes > MAX_DEPTH:  # the samples keep missing
                nth_element(left, left + wanted - 1, left + size)
                pivot = left[wanted - 1]
            else:
                pivot = self.guess_pivot(keys, size, wanted)
            n_left = self.steps.split(keys, keys, size, pivot, left, right)
            if n_left == size:
                n_left = self.steps.split(left, left, size, pivot - 1, left, right)
                if n_left < wanted:
                    return Cut(pivot, wanted - n_left)
                pivot -= 1
            if n_left == wanted:
                return Cut(pivot, 0)
            if n_left < wanted:
                left, right = right, left
                size, wanted = size - n_left, wanted - n_left
            else:
                size = n_left
            keys = left
        pivot = self.smallest(keys, <int>size, <int>wanted)
        cdef int n_below = 0, n_up_to = 0
        for i in range(size):
            n_below += keys[i] < pivot
            n_up_to += keys[i] <= pivot
        return Cut(pivot, 0 if n_up_to == wanted else wanted - n_below)

    cdef inline int32_t guess_pivot(
        self, const int32_t* keys, Py_ssize_t size, Py_ssize_t wanted
    ) noexcept nogil:
        cdef int32_t a = keys[size // 4], b = keys[size // 2], c = keys[size - size // 4]
        if size <= 4 * SMALL_CELL:
            if 4 * wanted < size:
                return min(a, b, c)
            if 4 * wanted > 3 * size:
                return max(a, b, c)
            return max(min(a, b), min(max(a, b), c))
        cdef int32_t sample[SMALL_CELL]
        cdef Py_ssize_t i, step = size // SMALL_CELL
        for i in range(SMALL_CELL):
            sample[i] = keys[i * step + step // 2]
        # Aim a little towards the middle, so that the wanted key falls in the smaller part.
        return self.smallest(sample, SMALL_CELL, <int>(3 + (SMALL_CELL - 4) * wanted // size))

    cdef inline int32_t smallest(self, const int32_t* keys, int size, int nth) noexcept nogil:
        """The nth smallest of a few keys, counting from 1."""
        cdef int32_t ranks[SMALL_CELL]
        cdef int32_t found = INT32_MIN, chosen
        cdef int i
        self.steps.rank(keys, size, ranks)
        for i in range(size):
            chosen = -(ranks[i] < nth)
            found = max(found, (keys[i] & chosen) | (INT32_MIN & ~chosen))
        return found

    cdef int settle_ties(
        self, Py_ssize_t start, Py_ssize_t size, int depth, Cut cut
    ) except -1 nogil:
        """Raise by one the tied keys that belong right. Return 1 if the cell is one point."""
        cdef int32_t* keys = self.column(depth) + start
        cdef int32_t* rows = self.rows + start
        cdef int32_t* tied = self.spare[0]
        cdef Py_ssize_t i, step, axis, n_kept, n_tied = 0, wanted = cut.n_tied_left
        cdef double median, value
        cdef bint differ
        for i in range(size):
            tied[n_tied] = <int32_t>i
            n_tied += keys[i] == cut.pivot
        if <Py_ssize_t>self.tied_values.size() < 2 * n_tied:
            self.tied_values.resize(2 * n_tied)
        cdef double* values = self.tied_values.data()
        cdef double* ranked = values + n_tied
        cdef int constant = self.constant_axes(rows, tied, n_tied)
        for step in range(self.d):
            axis, differ = (depth + step) % self.d, False
            if axis < FEW_AXES and constant >> axis & 1:
                continue
            if n_tied >= POLL_SIZE:
                poll()
            for i in range(n_tied):
                values[i] = self.coordinate(rows[tied[i]], axis)
                differ |= values[i] != values[0]
            if not differ:
                continue
            memcpy(ranked, values, n_tied * 8)
            nth_element(ranked, ranked + wanted - 1, ranked + n_tied)
            median, n_kept = ranked[wanted - 1], 0
            for i in range(n_tied):
                value = values[i]
                wanted -= value < median
                keys[tied[i]] += value > median
                tied[n_kept] = tied[i]
                n_kept += value == median
            n_tied = n_kept
            if n_tied == wanted:
                return 0
        if n_tied == size:
            return 1
        for i in range(wanted, n_tied):
            keys[tied[i]] += 1
        return 0

    cdef int constant_axes(
        self, const int32_t* rows, const int32_t* places, Py_ssize_t count
    ) noexcept nogil:
        """Among the first few, as a mask. One pass, since the rows are far apart in memory."""
        cdef const double* first = self.points + rows[places[0]] * self.d
        cdef const double* point
        cdef Py_ssize_t i, axis, n_axes = min(self.d, <Py_ssize_t>FEW_AXES)
        cdef int varying = 0
        for i in range(count):
            prefetch(self.points + rows[places[min(i + 32, count - 1)]] * self.d, 1)
            point = self.points + rows[places[i]] * self.d
            for axis in range(n_axes):
                varying |= (point[axis] != first[axis]) << axis
        return ~varying

    cdef void order_small_cell(self, Py_ssize_t start, int size, int depth) noexcept nogil:
        cdef int32_t ranks[SMALL_DEPTH][SMALL_CELL]
        cdef int32_t rows[SMALL_CELL]
        cdef int16_t positions[SMALL_CELL]
        cdef int i, level, tied = 0, n_axes = min(self.n_columns, depth_of(size))
        memcpy(rows, self.rows + start, size * 4)
        for level in range(n_axes):
            tied |= self.steps.rank(self.column(depth + level) + start, size, ranks[level]) << level
        if tied and n_axes == self.d and self.ties_are_true(rows, size, depth, ranks):
            self.rank_by_digits(size, ranks)
        else:
            for level in range(n_axes):
                if tied >> level & 1:
                    self.rank_exactly(rows, size, depth + level, ranks[level])
        self.steps.descend(ranks[0], n_axes, size, positions)
        for i in range(size):
            self.rows[start + positions[i]] = rows[i]

    cdef bint ties_are_true(
        self, const int32_t* rows, int size, int depth, int32_t[SMALL_CELL]* ranks
    ) noexcept nogil:
        """Whether on every axis equal keys are equal coordinates, as in pixels and grids."""
        cdef double values[SMALL_CELL]
        cdef Py_ssize_t i, level, axis
        cdef bint differ = False
        for level in range(self.d):
            axis = (depth + level) % self.d
            for i in range(size):
                values[ranks[level][i]] = self.coordinate(rows[i], axis)
            for i in range(size):
                differ |= values[ranks[level][i]] != self.coordinate(rows[i], axis)
        return not differ

    cdef void rank_by_digits(self, int size, int32_t[SMALL_CELL]* ranks) noexcept nogil:
        """Break ties with a key whose digits are the ranks on all axes, and then the row."""
        cdef int32_t keys[SMALL_DEPTH][SMALL_CELL]
        cdef const int32_t* digits
        cdef Py_ssize_t i, level, step
        for level in range(self.d):
            for i in range(SMALL_CELL):
                keys[level][i] = <int32_t>i
            for step in range(self.d):
                digits = ranks[(level + step) % self.d]
                for i in range(size):
                    keys[level][i] |= digits[i] << SMALL_DEPTH * (self.d - step)
        for level in range(self.d):
            self.steps.rank(keys[level], size, ranks[level])

    cdef void rank_exactly(
        self, const int32_t* rows, int size, int depth, int32_t* ranks
    ) noexcept nogil:
        cdef double values[SMALL_CELL]
        cdef int64_t tied[SMALL_CELL]
        cdef int64_t counts[SMALL_CELL]
        cdef Py_ssize_t step, axis
        cdef int i
        for i in range(SMALL_CELL):
            values[i], counts[i] = 0, 0
            tied[i] = ((<int64_t>1 << size) - 1) & ~(<int64_t>1 << i)
        for step in range(self.d + 1):  # the row is the last tie-break
            axis = (depth + step) % self.d
            for i in range(size):
                values[i] = self.coordinate(rows[i], axis) if step < self.d else i
            if not self.steps.break_ties(values, size, tied, counts):
                break
        for i in range(size):
            ranks[i] = <int32_t>counts[i]


def order_cell(const double[:, ::1] points, int32_t[::1] rows, int depth=0, int last_depth=-1):
    """Put ascending rows into tree order, in place, as a cell at `depth`.

    With `last_depth`, stop there: its cells, of more than 32 rows, are left ascending.
    """
    cdef Orderer orderer = Orderer(points, rows.shape[0], depth)
    with nogil:
        orderer.run(&rows[0], rows.shape[0], last_depth)


def order_runs(const double[:, ::1] points, int32_t[::1] rows, const int32_t[::1] starts):
    """Put the rows from each start up to the next into a tree order of their own, in place."""
    cdef const int64_t[::1] sizes = np.diff(starts, append=rows.shape[0]).astype(np.int64)
    cdef Orderer orderer = Orderer(points, np.max(sizes), 0)
    cdef Py_ssize_t run
    with nogil:
        for run in range(starts.shape[0]):
            if sizes[run] > 1:
                orderer.run(&rows[starts[run]], sizes[run], -1)
            if starts[run] % POLL_SIZE < sizes[run]:
                poll()

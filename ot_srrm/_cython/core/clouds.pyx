"""Single passes over a cloud that NumPy makes slowly when rows are short."""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport nth_element
from libcpp.memory cimport unique_ptr

from ..costs.ground cimport Metric, ground_cost
from .interrupts cimport poll
from .simd cimport active_level


cdef extern from "core/projection.hpp" namespace "srrm" nogil:
    cdef cppclass Projection:
        Projection(const double* centre, const double* axes, Py_ssize_t, Py_ssize_t) except +
        void project(int level, const double* points, Py_ssize_t n, double* out)


cdef enum:
    SAMPLE = 15
    STRETCH = 16
    POLL_WORK = 1 << 22


cdef inline int poll_at(Py_ssize_t row, Py_ssize_t width, Py_ssize_t* due) except -1 nogil:
    if row * width > due[0]:
        due[0] += POLL_WORK
        poll()
    return 0


def bounding_box(const double[:, ::1] points):
    """The least and the greatest value on each axis, as two rows; NaN if any is not finite."""
    cdef Py_ssize_t k, start = 0, d = points.shape[1], total = points.shape[0] * d
    cdef Py_ssize_t width = d * STRETCH if d < STRETCH else d  # long enough to vectorise
    lanes = np.empty((3, width))
    cdef double[:, ::1] view = lanes
    cdef double* low = &view[0, 0]
    cdef double* high = &view[1, 0]
    cdef double* poison = &view[2, 0]
    cdef const double* values = &points[0, 0]
    cdef double value
    with nogil:
        for k in range(width):
            low[k], high[k], poison[k] = INFINITY, -INFINITY, 0
        while start < total:
            for k in range(min(width, total - start)):
                value = values[start + k]
                low[k], high[k] = min(low[k], value), max(high[k], value)
                poison[k] += value - value
            start += width
        for k in range(width):
            low[k % d], high[k % d] = min(low[k % d], low[k]), max(high[k % d], high[k])
        for k in range(width):
            if poison[k] != 0:
                low[k % d] = high[k % d] = NAN
    return lanes[:2, :d]


def take_rows(const double[:, ::1] points, const int32_t[::1] rows):
    """points[rows]"""
    cdef Py_ssize_t i, k, d = points.shape[1], due = POLL_WORK
    taken = np.empty((rows.shape[0], d))
    cdef double[:, ::1] out = taken
    with nogil:
        for i in range(rows.shape[0]):
            poll_at(i, d, &due)
            for k in range(d):
                out[i, k] = points[rows[i], k]
    return taken


def pair_costs(
    const double[:, ::1] sources, const double[:, ::1] targets, const int32_t[::1] rows,
    const int32_t[::1] cols, Metric metric, double[::1] out,
):
    """out[k] = the cost from sources[rows[k]] to targets[cols[k]]"""
    cdef Py_ssize_t k, d = sources.shape[1]
    with nogil:
        for k in range(rows.shape[0]):
            out[k] = ground_cost(metric, &sources[rows[k], 0], &targets[cols[k], 0], d)


def project(const double[:, ::1] points, const double[:, ::1] axes):
    """(points - a typical point) @ axes.T; centring keeps the precision far from the origin."""
    cdef Py_ssize_t i, k, first = 0, n = points.shape[0], d = points.shape[1], width = axes.shape[0]
    cdef Py_ssize_t step = POLL_WORK // (d * width) + 1
    projected = np.empty((n, width))
    cdef double[:, ::1] out = projected
    cdef double[::1] centre = np.empty(d)
    cdef double sample[SAMPLE]
    cdef unique_ptr[Projection] projection
    with nogil:
        for k in range(d):
            for i in range(SAMPLE):
                sample[i] = points[i * n // SAMPLE, k]
            nth_element(&sample[0], &sample[SAMPLE // 2], &sample[0] + SAMPLE)
            centre[k] = sample[SAMPLE // 2]
        projection.reset(new Projection(&centre[0], &axes[0, 0], width, d))
        while first < n:
            if first:
                poll()
            projection.get().project(
                active_level(), &points[first, 0], min(step, n - first), &out[first, 0]
            )
            first += step
    return projected


def first_copies(const double[:, ::1] points):
    """For each row, the first row that holds the same point."""
    cdef Py_ssize_t i, k, n = points.shape[0], d = points.shape[1], due = POLL_WORK
    cdef int bits = (2 * points.shape[0]).bit_length()
    cdef int32_t[::1] table = np.full(<Py_ssize_t>1 << bits, -1, np.int32)
    firsts = np.empty(n, np.int32)
    cdef int32_t[::1] first = firsts
    cdef uint64_t slot, word
    cdef double value
    with nogil:
        for i in range(n):
            poll_at(i, d, &due)
            slot = 0
            for k in range(d):
                value = points[i, k] + 0.0  # turns -0.0 into 0.0
                memcpy(&word, &value, 8)
                slot = (slot ^ word ^ (word >> 32)) * 0x9e3779b97f4a7c15ULL
                slot = (slot ^ (slot >> 29)) * 0xbf58476d1ce4e5b9ULL
            slot >>= 64 - bits
            while table[slot] >= 0 and not same(&points[table[slot], 0], &points[i, 0], d):
                slot = (slot + 1) & ((<uint64_t>1 << bits) - 1)
            if table[slot] < 0:
                table[slot] = <int32_t>i
            first[i] = table[slot]
    return firsts


cdef inline bint same(const double* x, const double* y, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(d):
        if x[k] != y[k]:
            return False
    return True

"""Moments of the cells of a cloud that is in median order, and quantiles by mass."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from ..costs.ground cimport SQEUCLIDEAN, ground_cost
from .interrupts cimport poll

cdef enum:
    POLL_WORK = 1 << 22


def centroids(const double[:, ::1] points, const int64_t[::1] masses, const int32_t[::1] starts):
    """The centre of mass and the mass of the points from each start up to the next."""
    cdef Py_ssize_t cell, i, k, first, last, d = points.shape[1], n_cells = starts.shape[0]
    centres, totals = np.zeros((n_cells, d)), np.zeros(n_cells, np.int64)
    cdef double[:, ::1] centre = centres
    cdef int64_t[::1] total = totals
    with nogil:
        for cell in range(n_cells):
            first = starts[cell]
            last = starts[cell + 1] if cell + 1 < n_cells else points.shape[0]
            for i in range(first, last):
                total[cell] += masses[i]
                for k in range(d):
                    centre[cell, k] += masses[i] * (points[i, k] - points[first, k])
            for k in range(d):
                centre[cell, k] = points[first, k] + centre[cell, k] / total[cell]
            if (first * d ^ last * d) >= POLL_WORK:
                poll()
    return centres, totals


def variance_about(
    const double[:, ::1] points, const int64_t[::1] masses, const double[::1] centre
):
    """The mean by mass of the squared distance from the centre."""
    cdef Py_ssize_t i, d = points.shape[1], due = POLL_WORK
    cdef double inertia = 0, total = 0
    with nogil:
        for i in range(points.shape[0]):
            inertia += masses[i] * ground_cost((SQEUCLIDEAN, 0.0), &points[i, 0], &centre[0], d)
            total += masses[i]
            if i * d > due:
                due += POLL_WORK
                poll()
    return inertia / total


cdef struct Moments:
    double mass, inertia


cdef int measure(
    const double* points, const int64_t* masses, Py_ssize_t size, Py_ssize_t d, double* centre,
    double* inertias, double* gains, Moments* out,
) except -1 nogil:
    """Leaves the cell's centre in `centre`, and uses the room behind that for its parts."""
    cdef Py_ssize_t k, cut = 1
    if size == 1:
        for k in range(d):
            centre[k] = points[k]
        out[0] = Moments(<double>masses[0], 0)
        return 0
    if size * d >= POLL_WORK:
        poll()
    while 2 * cut < size:
        cut *= 2
    cdef Moments left, right
    measure(points, masses, cut, d, centre, inertias, gains, &left)
    measure(
        points + cut * d, masses + cut, size - cut, d, centre + d, inertias + cut, gains + cut,
        &right,
    )
    cdef double offset, apart = 0, share = right.mass / (left.mass + right.mass)
    for k in range(d):
        offset = centre[d + k] - centre[k]
        apart += offset * offset
        centre[k] += share * offset
    gains[cut] = left.mass * share * apart
    inertias[cut] = left.inertia + right.inertia + gains[cut]
    out[0] = Moments(left.mass + right.mass, inertias[cut])
    return 0


def cut_inertias(const double[:, ::1] points, const int64_t[::1] masses):
    """For each row, the inertia of the cell that is cut before it, and how much the cut removes."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1]
    moments = np.zeros((2, n))
    cdef double[:, ::1] out = moments
    cdef double[::1] centres = np.empty((int(n).bit_length() + 2) * d)
    cdef Moments whole
    with nogil:
        measure(&points[0, 0], &masses[0], n, d, &centres[0], &out[0, 0], &out[1, 0], &whole)
    return moments


cdef struct Weighed:
    double value
    int64_t mass


cdef bint is_lower(const Weighed& first, const Weighed& second) noexcept nogil:
    return first.value < second.value


def weighted_quantile(const double[:] values, const int64_t[:] masses, int64_t wanted):
    """The least value at which the masses up to it come to the wanted one."""
    cdef Py_ssize_t k, middle, low = 0, high = values.shape[0]
    cdef int64_t below
    cdef vector[Weighed] items
    with nogil:
        items.reserve(high)
        for k in range(high):  # a NaN would lead the selection astray
            items.push_back(Weighed(values[k] if values[k] < INFINITY else INFINITY, masses[k]))
        while high - low > 1:
            middle, below = (low + high) // 2, 0
            nth_element(items.begin() + low, items.begin() + middle, items.begin() + high, is_lower)
            for k in range(low, middle):
                below += items[k].mass
            if below >= wanted:
                high = middle
            else:
                low, wanted = middle, wanted - below
    return items[low].value

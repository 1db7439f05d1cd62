"""Moments of the cells of a cloud that is in median order."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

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
            if first * d // POLL_WORK != last * d // POLL_WORK:
                poll()
    return centres, totals


def variance_about(
    const double[:, ::1] points, const int64_t[::1] masses, const double[::1] centre
):
    """The mean by mass of the squared distance from the centre."""
    cdef Py_ssize_t i, d = points.shape[1], step = 1 + POLL_WORK // d
    cdef double inertia = 0, total = 0
    with nogil:
        for i in range(points.shape[0]):
            inertia += masses[i] * ground_cost((SQEUCLIDEAN, 0.0), &points[i, 0], &centre[0], d)
            total += masses[i]
            if (i + 1) % step == 0:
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

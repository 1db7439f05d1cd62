"""Moments of the cells of a cloud that is in median order, and quantiles and shares of mass."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport UINT64_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from ..costs.ground cimport SQEUCLIDEAN, ground_cost
from .interrupts cimport poll

cdef enum:
    POLL_WORK = 1 << 22
    N_BINS = 1 << 10

cdef uint64_t SIGN = 1ULL << 63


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


cdef void lose_equally(int64_t* masses, Py_ssize_t size, int64_t load) noexcept nogil:
    cdef Py_ssize_t k
    cdef int64_t rest, n_kept, taken, loss = -load, each = 0
    for k in range(size):
        loss += masses[k]
    while True:  # what the emptied cannot give raises the others' share, and may empty more
        rest, n_kept = loss, 0
        for k in range(size):
            rest -= masses[k] * (masses[k] < each)
            n_kept += masses[k] >= each
        if rest // n_kept == each:
            break
        each = rest // n_kept
    rest -= each * n_kept
    for k in range(size):
        masses[k] = max(masses[k] - each, 0)
        taken = min(rest, masses[k])
        masses[k], rest = masses[k] - taken, rest - taken


def after_equal_losses(const int64_t[::1] loads, const int32_t[::1] starts, masses):
    """Each run's masses, where all lose or gain alike to make its load, but none falls below 0."""
    cdef int64_t[::1] shares = np.array(masses, np.int64)
    cdef Py_ssize_t run, last, n_runs = starts.shape[0]
    with nogil:
        for run in range(n_runs):
            last = starts[run + 1] if run + 1 < n_runs else shares.shape[0]
            lose_equally(&shares[starts[run]], last - starts[run], loads[run])
    return shares.base


cdef struct Weighed:
    uint64_t key
    int64_t mass


cdef inline uint64_t key_of(double value) noexcept nogil:
    """Keys are in the order of their values, and a NaN counts as infinite."""
    cdef uint64_t bits = 0
    value = value if value < INFINITY else INFINITY
    memcpy(&bits, &value, sizeof(bits))
    return bits ^ (-(bits >> 63) | SIGN)


cdef inline double value_of(uint64_t key) noexcept nogil:
    cdef uint64_t bits = key ^ (-(~key >> 63) | SIGN)
    cdef double value = 0
    memcpy(&value, &bits, sizeof(bits))
    return value


def weighted_quantile(const double[:] values, const int64_t[:] masses, int64_t wanted):
    """The least value at which the masses up to it come to the wanted one, or else the greatest.

    Each pass sums the masses in bins, and keeps one bin. Unlike a partition, it has no branch that
    the processor must guess.
    """
    cdef Py_ssize_t k, n_kept, count = values.shape[0]
    cdef uint64_t low, high, chosen
    cdef int shift
    cdef int64_t sums[N_BINS]
    cdef vector[Weighed] items = vector[Weighed](count)
    with nogil:
        for k in range(count):
            items[k] = Weighed(key_of(values[k]), masses[k])
        while True:
            low, high, shift = UINT64_MAX, 0, 0
            for k in range(count):
                low, high = min(low, items[k].key), max(high, items[k].key)
            if low >= high:
                break
            while (high - low) >> shift >= N_BINS:
                shift += 1
            memset(sums, 0, sizeof(sums))
            for k in range(count):
                sums[(items[k].key - low) >> shift] += items[k].mass
            chosen, n_kept = 0, 0
            while sums[chosen] < wanted and chosen < (high - low) >> shift:
                chosen, wanted = chosen + 1, wanted - sums[chosen]
            for k in range(count):
                items[n_kept] = items[k]
                n_kept += (items[k].key - low) >> shift == chosen
            count = n_kept
    return value_of(low)

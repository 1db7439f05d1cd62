"""An order for locality: every aligned run of 2**k rows is a compact cell.

Unlike the paper's tree, this one splits the widest axis, so cells stay round on any data.
"""

from libc.stdint cimport int32_t, uint64_t
from libcpp.vector cimport vector

from .interrupts cimport poll

cdef enum:
    SAMPLE = 32
    POLL_SIZE = 1 << 14


cdef struct Entry:
    double key
    int32_t row


cdef Py_ssize_t widest_axis(
    const double* points, Py_ssize_t d, const Entry* entries, Py_ssize_t size, double* moments
) noexcept nogil:
    """The axis of the largest variance in a sample of the cell."""
    cdef Py_ssize_t i, k, widest = 0, step = max(1, size // SAMPLE), count = size // step
    cdef const double* origin = points + entries[0].row * d
    cdef const double* point
    cdef double offset, variance, largest = -1
    for k in range(2 * d):
        moments[k] = 0
    for i in range(1, count):
        point = points + entries[i * step].row * d
        for k in range(d):
            offset = point[k] - origin[k]
            moments[k] += offset
            moments[d + k] += offset * offset
    for k in range(d):
        variance = count * moments[d + k] - moments[k] * moments[k]
        if variance > largest:
            widest, largest = k, variance
    return widest


cdef inline Py_ssize_t move_below(
    Entry* entries, Py_ssize_t size, double pivot, bint with_copies
) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    cdef Entry moved
    for i in range(size):
        moved = entries[i]
        entries[i] = entries[count]
        entries[count] = moved
        count += (not moved.key > pivot) if with_copies else moved.key < pivot
    return count


cdef void select(Entry* entries, Py_ssize_t size, Py_ssize_t wanted) noexcept nogil:
    """Move the wanted number of smallest keys to the front: a branch-free quickselect."""
    cdef uint64_t state = size
    cdef double sample[3]
    cdef double pivot
    cdef Py_ssize_t i, count
    while 0 < wanted < size:
        for i in range(3):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            sample[i] = entries[((state >> 32) * <uint64_t>size) >> 32].key
        pivot = max(min(sample[0], sample[1]), min(max(sample[0], sample[1]), sample[2]))
        count = move_below(entries, size, pivot, False)
        if count > wanted:
            size = count
            continue
        if count == 0:  # the pivot is the least key: set it and its copies aside
            count = move_below(entries, size, pivot, True)
        entries, size, wanted = entries + count, size - count, wanted - count


cdef int split(
    const double* points, Py_ssize_t d, Entry* entries, Py_ssize_t size, Py_ssize_t leaf,
    double* moments,
) except -1 nogil:
    if size <= leaf:
        return 0
    if size * d >= 8 * POLL_SIZE:
        poll()
    cdef Py_ssize_t i, n_left = 1, axis = widest_axis(points, d, entries, size, moments)
    while 2 * n_left < size:
        n_left *= 2
    for i in range(size):
        entries[i].key = points[entries[i].row * d + axis]
    select(entries, size, n_left)
    split(points, d, entries, n_left, leaf, moments)
    return split(points, d, entries + n_left, size - n_left, leaf, moments)


def order_by_medians(const double[:, ::1] points, int32_t[::1] rows, Py_ssize_t leaf):
    """Orders some rows in place, down to runs of `leaf`, a power of two."""
    cdef Py_ssize_t i, size = rows.shape[0], d = points.shape[1]
    cdef vector[Entry] entries
    cdef vector[double] moments
    entries.resize(size)
    moments.resize(2 * d)
    with nogil:
        for i in range(size):
            entries[i].row = rows[i]
        split(&points[0, 0], d, entries.data(), size, leaf, moments.data())
        for i in range(size):
            rows[i] = entries[i].row

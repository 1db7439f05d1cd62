"""Passes over candidate edges that are listed source by source."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t


def joined_edges(
    Py_ssize_t n, Py_ssize_t m, const int32_t[::1] rows, const int32_t[::1] cols,
    const int64_t[::1] flows, const int32_t[::1] askers, const int32_t[:, ::1] wanted,
    const int32_t[:, ::1] suitors,
):
    """Starts, rows, columns and flows of the given edges, of those from askers[k] to wanted[k] and
    of those from suitors[j] to j, each once."""
    cdef Py_ssize_t i, j, k, first, count = 0
    cdef Py_ssize_t room = rows.shape[0] + askers.shape[0] * wanted.shape[1] + m * suitors.shape[1]
    out = [np.zeros(n + 2, np.int64)] + [np.zeros(room, kind) for kind in ("i4", "i4", "i8")]
    cdef int64_t[::1] ends = out[0], new_flows = out[3]
    cdef int32_t[::1] new_rows = out[1], new_cols = out[2]
    cdef int64_t[::1] places = np.full(m, -1, np.int64)
    cdef int64_t flow
    with nogil:
        for k in range(rows.shape[0]):
            ends[rows[k] + 2] += 1
        for k in range(askers.shape[0]):
            ends[askers[k] + 2] += wanted.shape[1]
        for j in range(suitors.shape[0]):
            for k in range(suitors.shape[1]):
                ends[suitors[j, k] + 2] += 1
        for i in range(n):
            ends[i + 2] += ends[i + 1]
        for k in range(rows.shape[0]):
            new_cols[ends[rows[k] + 1]], new_flows[ends[rows[k] + 1]] = cols[k], flows[k]
            ends[rows[k] + 1] += 1
        for k in range(askers.shape[0]):
            for j in range(wanted.shape[1]):
                new_cols[ends[askers[k] + 1] + j] = wanted[k, j]
            ends[askers[k] + 1] += wanted.shape[1]
        for j in range(suitors.shape[0]):
            for k in range(suitors.shape[1]):
                new_cols[ends[suitors[j, k] + 1]] = <int32_t>j
                ends[suitors[j, k] + 1] += 1
        first = 0
        for i in range(n):
            for k in range(first, ends[i + 1]):
                j, flow, new_flows[k] = new_cols[k], new_flows[k], 0
                if places[j] < ends[i]:
                    places[j], new_rows[count], new_cols[count] = count, <int32_t>i, <int32_t>j
                    count += 1
                new_flows[places[j]] += flow
            first, ends[i + 1] = ends[i + 1], count
    return out[0][:n + 1], out[1][:count], out[2][:count], out[3][:count]


def least_values(
    const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] costs,
    const double[::1] prices,
):
    """For each source, the least cost + price over its edges."""
    values = np.empty(starts.shape[0] - 1)
    cdef double[::1] out = values
    cdef Py_ssize_t i, k
    cdef double least
    with nogil:
        for i in range(out.shape[0]):
            least = INFINITY
            for k in range(starts[i], starts[i + 1]):
                least = min(least, costs[k] + prices[cols[k]])
            out[i] = least
    return values


def sums_at(const int32_t[::1] places, const int64_t[::1] amounts, Py_ssize_t size):
    """np.bincount in whole numbers."""
    sums = np.zeros(size, np.int64)
    cdef int64_t[::1] out = sums
    cdef Py_ssize_t k
    with nogil:
        for k in range(places.shape[0]):
            out[places[k]] += amounts[k]
    return sums


def take_greedily(const int32_t[:, ::1] wanted, int64_t[::1] supply, int64_t[::1] demand):
    """What each source gets of each target on its list, first choices first; uses up the masses."""
    taken = np.empty((wanted.shape[0], wanted.shape[1]), np.int64)
    cdef int64_t[:, ::1] out = taken
    cdef Py_ssize_t i, k
    with nogil:
        for k in range(wanted.shape[1]):
            for i in range(wanted.shape[0]):
                out[i, k] = min(supply[i], demand[wanted[i, k]])
                supply[i] -= out[i, k]
                demand[wanted[i, k]] -= out[i, k]
    return taken

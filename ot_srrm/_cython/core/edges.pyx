"""Passes over candidate edges that are listed source by source."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

ctypedef fused Amount:
    int64_t
    double


def joined_edges(
    int32_t first, int32_t last, Py_ssize_t m, const int32_t[::1] rows, const int32_t[::1] cols,
    const int64_t[::1] flows, const int32_t[::1] listed, const int32_t[:, ::1] wanted,
    const int32_t[:, ::1] incoming,
):
    """For the sources from first up to last: their counts of edges, and rows, columns and flows.

    The edges are the given ones, those from listed[k] to wanted[k], and those from incoming[j] to
    j, each once.
    """
    cdef Py_ssize_t i, j, k, start = 0, count = 0, n = last - first
    cdef int64_t[::1] ends = np.zeros(n + 2, np.int64)
    with nogil:
        for k in range(rows.shape[0]):
            if first <= rows[k] < last:
                ends[rows[k] - first + 2] += 1
        for k in range(listed.shape[0]):
            if first <= listed[k] < last:
                ends[listed[k] - first + 2] += wanted.shape[1]
        for j in range(incoming.shape[0]):
            for k in range(incoming.shape[1]):
                if first <= incoming[j, k] < last:
                    ends[incoming[j, k] - first + 2] += 1
        for i in range(n):
            ends[i + 2] += ends[i + 1]
    out = [np.zeros(ends[n + 1], kind) for kind in (np.int32, np.int32, np.int64)]
    cdef int32_t[::1] new_rows = out[0], new_cols = out[1]
    cdef int64_t[::1] new_flows = out[2], places = np.zeros(m, np.int64)  # each past its edge
    cdef int64_t flow
    with nogil:
        for k in range(rows.shape[0]):
            if first <= rows[k] < last:
                i = rows[k] - first + 1
                new_cols[ends[i]] = cols[k]
                if flows[k]:
                    new_flows[ends[i]] = flows[k]
                ends[i] += 1
        for k in range(listed.shape[0]):
            if first <= listed[k] < last:
                i = listed[k] - first + 1
                for j in range(wanted.shape[1]):
                    new_cols[ends[i] + j] = wanted[k, j]
                ends[i] += wanted.shape[1]
        for j in range(incoming.shape[0]):
            for k in range(incoming.shape[1]):
                if first <= incoming[j, k] < last:
                    i = incoming[j, k] - first + 1
                    new_cols[ends[i]] = <int32_t>j
                    ends[i] += 1
        for i in range(n):
            for k in range(start, ends[i + 1]):
                j, flow = new_cols[k], new_flows[k]
                if places[j] <= ends[i]:
                    new_rows[count], new_cols[count] = <int32_t>(first + i), <int32_t>j
                    count += 1
                    places[j] = count
                if flow:  # pages without flow are never written
                    new_flows[k] = 0
                    new_flows[places[j] - 1] += flow
            start, ends[i + 1] = ends[i + 1], count
    return np.diff(ends[:n + 1]), out[0][:count], out[1][:count], out[2][:count]


def least_values(
    const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] costs,
    const double[::1] prices, double[::1] out,
):
    """For each of the first sources, the least cost + price over its edges."""
    cdef Py_ssize_t i, k
    cdef double least
    with nogil:
        for i in range(out.shape[0]):
            least = INFINITY
            for k in range(starts[i], starts[i + 1]):
                least = min(least, costs[k] + prices[cols[k]])
            out[i] = least


def means_over(const double[::1] values, const int32_t[:, ::1] lists):
    """values[lists].mean(1)"""
    means = np.empty(lists.shape[0])
    cdef double[::1] out = means
    cdef Py_ssize_t i, k
    cdef double total
    with nogil:
        for i in range(lists.shape[0]):
            total = 0
            for k in range(lists.shape[1]):
                total += values[lists[i, k]]
            out[i] = total / lists.shape[1]
    return means


def sums_at(const int32_t[::1] places, const Amount[::1] amounts, Py_ssize_t size):
    """np.bincount in the amounts' type, without its copy of the places, and without the GIL."""
    sums = np.zeros(size, np.float64 if Amount is double else np.int64)
    cdef Amount[::1] out = sums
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

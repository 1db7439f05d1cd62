"""Merges two couplings that split mass: each component of their union can take either one."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


cdef inline int32_t leader(int32_t* leaders, int32_t node) noexcept nogil:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


def winning_entries(
    Py_ssize_t n, Py_ssize_t m, const int32_t[::1] rows, const int32_t[::1] cols,
    const int64_t[::1] masses, const double[::1] costs, Py_ssize_t n_first,
):
    """For the entries of one coupling and then the other, whether theirs is the cheaper there."""
    cdef int32_t[::1] leaders = np.arange(n + m, dtype=np.int32)
    cdef double[::1] savings = np.zeros(n + m)  # of the second coupling
    wins = np.empty(rows.shape[0], bool)
    cdef unsigned char[::1] out = wins.view(np.uint8)
    cdef Py_ssize_t k
    cdef int32_t first, second
    with nogil:
        for k in range(rows.shape[0]):
            first, second = leader(&leaders[0], rows[k]), leader(&leaders[0], <int32_t>n + cols[k])
            leaders[max(first, second)] = min(first, second)
        for k in range(rows.shape[0]):
            first = leader(&leaders[0], rows[k])
            savings[first] += (1 if k < n_first else -1) * costs[k] * masses[k]
        for k in range(rows.shape[0]):
            out[k] = (savings[leader(&leaders[0], rows[k])] > 0) == (k >= n_first)
    return wins

"""Candidate edges with mass on some, laid out for bids."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..core.memory cimport reserve_large, resize_large


cdef class Network:
    def __cinit__(
        self, Py_ssize_t m, const int64_t[::1] starts, const int32_t[::1] cols,
        const double[::1] costs, const int64_t[::1] flows,
    ):
        """The flows must be a coupling: each target wants what it now gets."""
        self.starts, self.n, self.m, self.unused = starts, starts.shape[0] - 1, m, NONE
        cdef int32_t i, holding
        cdef int64_t k
        with nogil:
            resize_large(self.targets, m)
            resize_large(self.edges, cols.shape[0])
            reserve_large(self.holdings, 2 * (self.n + m))
            for i in range(self.n):
                for k in range(starts[i], starts[i + 1]):
                    self.edges[k] = Edge(costs[k], cols[k], NONE)
                    if flows[k]:
                        holding = open_holding(self, i, <int32_t>(k - starts[i]))
                        self.holdings[holding].mass = flows[k]

    def flows(self):
        """The mass on each edge."""
        masses = np.zeros(self.edges.size(), np.int64)
        cdef int64_t[::1] out = masses
        cdef size_t k
        with nogil:
            for k in range(self.edges.size()):
                if self.edges[k].holding != NONE:
                    out[k] = self.holdings[self.edges[k].holding].mass
        return masses

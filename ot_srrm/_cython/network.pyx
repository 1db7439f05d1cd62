"""The sparse transport problem that the auction works on: candidate edges, and mass on some.

It starts from a coupling and never drops an edge, so it always has a solution.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from .ground cimport ground_cost
from .interrupts cimport poll
from .memory cimport reserve_large, resize_large

cdef enum:
    POLL_WORK = 1 << 22


cdef class Network:
    def __cinit__(
        self, const double[:, ::1] sources, const double[:, ::1] targets, int metric,
        const int32_t[::1] rows, const int32_t[::1] cols, const int64_t[::1] masses,
    ):
        """Start from a coupling without repeated entries."""
        self.sources, self.points, self.metric = sources, targets, metric
        self.n, self.m, self.unused = sources.shape[0], targets.shape[0], NONE
        self.starts = np.zeros(self.n + 1, np.int64)
        resize_large(self.targets, self.m)
        reserve_large(self.holdings, 2 * rows.shape[0])
        self.add_edges(rows, cols)
        cdef int32_t[::1] places = np.zeros(self.n, np.int32)
        cdef Py_ssize_t k
        cdef int32_t holding
        with nogil:
            for k in range(rows.shape[0]):
                holding = open_holding(self, rows[k], places[rows[k]])
                self.holdings[holding].mass = masses[k]
                places[rows[k]] += 1

    def extend(self, const int32_t[::1] rows, const int32_t[::1] cols):
        """Add the edges that are not there yet."""
        self.add_edges(rows, cols)

    cdef int add_edges(self, const int32_t[::1] rows, const int32_t[::1] cols) except -1:
        cdef int64_t[::1] ends = np.zeros(self.n + 1, np.int64)
        cdef int64_t[::1] starts = np.zeros(self.n + 1, np.int64)
        cdef int32_t[::1] grouped = np.empty(rows.shape[0], np.int32)
        cdef int32_t[::1] seen_in = np.full(self.m, NONE, np.int32)
        # Pages that repeated edges leave unused are never touched.
        storage = np.empty((self.starts[self.n] + rows.shape[0] + 1) * sizeof(Edge), np.uint8)
        cdef uint8_t[::1] raw = storage
        cdef Edge* edges = <Edge*>&raw[0]
        cdef Py_ssize_t k, first = 0, count = 0, due = POLL_WORK, d = self.sources.shape[1]
        cdef int32_t i, j
        with nogil:
            for k in range(rows.shape[0]):
                ends[rows[k] + 1] += 1
            for i in range(self.n):
                ends[i + 1] += ends[i]
            for k in range(rows.shape[0]):
                grouped[ends[rows[k]]] = cols[k]
                ends[rows[k]] += 1
            for i in range(self.n):
                for k in range(self.starts[i], self.starts[i + 1]):
                    edges[count], seen_in[self.edges[k].target] = self.edges[k], i
                    count += 1
                for k in range(first, ends[i]):
                    j = grouped[k]
                    grouped[first + count - starts[i] - self.starts[i + 1] + self.starts[i]] = j
                    count += seen_in[j] != i
                    seen_in[j] = i
                for k in range(starts[i] + self.starts[i + 1] - self.starts[i], count):
                    j, first = grouped[first], first + 1
                    edges[k] = Edge(
                        ground_cost(self.metric, &self.sources[i, 0], &self.points[j, 0], d),
                        j, NONE,
                    )
                first, starts[i + 1] = ends[i], count
                if count * d > due:
                    due += POLL_WORK
                    poll()
        self.starts, self.edges, self.edge_storage = starts, edges, storage
        return 0

    @property
    def n_edges(self):
        return self.starts[self.n]

    def least_values(self, const double[::1] prices):
        """For each source, the least cost + price over its edges."""
        values = np.empty(self.n)
        cdef double[::1] out = values
        cdef Py_ssize_t i, k
        cdef double least
        with nogil:
            for i in range(self.n):
                least = INFINITY
                for k in range(self.starts[i], self.starts[i + 1]):
                    least = min(least, self.edges[k].cost + prices[self.edges[k].target])
                out[i] = least
        return values

    def entries(self):
        """Rows, columns, masses and costs of the current coupling, by row."""
        cdef Py_ssize_t k, count = 0, room = self.holdings.size()
        out = [np.empty(room, kind) for kind in (np.int32, np.int32, np.int64, np.float64)]
        cdef int32_t[::1] rows = out[0], cols = out[1]
        cdef int64_t[::1] masses = out[2]
        cdef double[::1] costs = out[3]
        cdef int32_t i
        with nogil:
            for i in range(self.n):
                for k in range(self.starts[i], self.starts[i + 1]):
                    if self.edges[k].holding != NONE:
                        rows[count], cols[count] = i, self.edges[k].target
                        masses[count] = self.holdings[self.edges[k].holding].mass
                        costs[count] = self.edges[k].cost
                        count += 1
        return tuple([column[:count] for column in out])

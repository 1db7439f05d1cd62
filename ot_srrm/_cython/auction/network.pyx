"""The sparse transport problem that the auction works on: candidate edges, and mass on some.

It starts from a coupling and never drops an edge, so it always has a solution.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ..costs.ground cimport Metric, ground_cost
from ..core.interrupts cimport poll
from ..core.memory cimport reserve_large, resize_large

cdef enum:
    POLL_WORK = 1 << 22


cdef tuple by_source(
    Py_ssize_t n, const int32_t[::1] rows, const int32_t[::1] cols, Py_ssize_t width
):
    """Where each source's columns start, and the columns; a run of `width` rows shares one.

    Without `cols`, a run's column is its number.
    """
    cdef int64_t[::1] ends = np.zeros(n + 2, np.int64)
    cdef int32_t[::1] grouped = np.empty(rows.shape[0], np.int32)
    cdef Py_ssize_t run, k
    cdef bint is_numbered = cols is None
    with nogil:
        for k in range(rows.shape[0]):
            ends[rows[k] + 2] += 1
        for k in range(n):
            ends[k + 2] += ends[k + 1]
        for run in range(rows.shape[0] // width):
            for k in range(run * width, (run + 1) * width):
                grouped[ends[rows[k] + 1]] = <int32_t>run if is_numbered else cols[run]
                ends[rows[k] + 1] += 1
    return ends, grouped


cdef inline bint note(Edge* edge, int32_t source, int32_t target, int32_t* seen_in) noexcept nogil:
    """Write the target, and say if it is new to the source."""
    cdef bint is_new = seen_in[target] != source
    edge.target, seen_in[target] = target, source
    return is_new


cdef class Network:
    def __cinit__(
        self, const double[:, ::1] sources, const double[:, ::1] targets, Metric metric,
        const int32_t[::1] rows, const int32_t[::1] cols, const int64_t[::1] masses,
    ):
        """Start from a coupling without repeated entries."""
        self.sources, self.points, self.metric = sources, targets, metric
        self.n, self.m, self.unused = sources.shape[0], targets.shape[0], NONE
        self.starts = np.zeros(self.n + 1, np.int64)
        resize_large(self.targets, self.m)
        reserve_large(self.holdings, 2 * rows.shape[0])
        ends, grouped = by_source(self.n, rows, cols, 1)
        self.add_edges(ends, grouped, rows[:0], np.empty((0, 0), np.int32))
        cdef int32_t[::1] places = np.zeros(self.n, np.int32)
        cdef Py_ssize_t k
        cdef int32_t holding
        with nogil:
            for k in range(rows.shape[0]):
                holding = open_holding(self, rows[k], places[rows[k]])
                self.holdings[holding].mass = masses[k]
                places[rows[k]] += 1

    def extend(
        self, const int32_t[::1] rows, const int32_t[:, ::1] wanted, const int32_t[:, ::1] suitors
    ):
        """Add the missing edges from ascending rows[k] to wanted[k], and from suitors[j] to j."""
        ends, cols = by_source(self.n, np.ravel(suitors), None, suitors.shape[1])
        self.add_edges(ends, cols, rows, wanted)

    cdef int add_edges(
        self, const int64_t[::1] ends, const int32_t[::1] cols, const int32_t[::1] rows,
        const int32_t[:, ::1] wanted,
    ) except -1:
        cdef int64_t[::1] starts = np.zeros(self.n + 1, np.int64)
        cdef int32_t[::1] seen_in = np.full(self.m, NONE, np.int32)
        # Pages that repeated edges leave unused are never touched.
        room = self.starts[self.n] + cols.shape[0] + wanted.shape[0] * wanted.shape[1] + 1
        storage = np.empty(room * sizeof(Edge), np.uint8)
        cdef uint8_t[::1] raw = storage
        cdef Edge* edges = <Edge*>&raw[0]
        cdef Py_ssize_t k, first, listed = 0, count = 0, due = POLL_WORK, d = self.sources.shape[1]
        cdef int32_t i
        with nogil:
            for i in range(self.n):
                for k in range(self.starts[i], self.starts[i + 1]):
                    edges[count], seen_in[self.edges[k].target] = self.edges[k], i
                    count += 1
                first = count
                if listed < rows.shape[0] and rows[listed] == i:
                    for k in range(wanted.shape[1]):
                        count += note(&edges[count], i, wanted[listed, k], &seen_in[0])
                    listed += 1
                for k in range(ends[i], ends[i + 1]):
                    count += note(&edges[count], i, cols[k], &seen_in[0])
                for k in range(first, count):
                    edges[k].holding = NONE
                    edges[k].cost = ground_cost(
                        self.metric, &self.sources[i, 0], &self.points[edges[k].target, 0], d
                    )
                starts[i + 1] = count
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

    def slack(self, const double[::1] prices):
        """The sum over all mass of its cost + price, above the least on its source's edges."""
        cdef const double[::1] least = self.least_values(prices)
        cdef const Holding* holding
        cdef double cost, total = 0
        cdef size_t index
        with nogil:
            for index in range(self.holdings.size()):
                holding = &self.holdings[index]
                cost = self.edges[self.starts[holding.source] + holding.place].cost
                total += holding.mass * (cost + prices[holding.target] - least[holding.source])
        return total

    def excess(self):
        """For each target, the mass that it holds less the mass that it wants."""
        amounts = np.empty(self.m, np.int64)
        cdef int64_t[::1] out = amounts
        cdef Py_ssize_t j
        for j in range(self.m):
            out[j] = self.targets[j].excess
        return amounts

    def entries(self):
        """Rows, columns, masses and costs of the current flow, by row."""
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

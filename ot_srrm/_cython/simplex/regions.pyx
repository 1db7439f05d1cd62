"""The network simplex on candidate edges: on all of them, or on one run of sources at a time.

A run trades only with the targets that it already serves, and leaves each what it got. So runs are
independent of each other, and their small trees make pivots cheap.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from .simplex cimport Simplex

cdef enum:
    NONE = -1
    POLL_WORK = 1 << 23


@cython.final
cdef class Regions:
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] cols
    cdef const double[::1] costs
    cdef int64_t[::1] flows
    cdef const double[::1] values
    cdef double[::1] prices
    cdef double slack

    def __cinit__(self, starts, cols, costs, flows, values, prices, double slack):
        """Works in place on the flows and the prices.

        A region is done once its edges gain `slack` a source. Only the whole sets the prices.
        """
        self.starts, self.cols, self.costs, self.flows = starts, cols, costs, flows
        self.values, self.prices, self.slack = values, prices, slack

    def improve(self, const int64_t[::1] bounds):
        """Solve the regions between consecutive bounds."""
        cdef Region region = Region(self)
        cdef Py_ssize_t k
        with nogil:
            for k in range(bounds.shape[0] - 1):
                region.open(bounds[k], bounds[k + 1])
                region.solve()


@cython.final
cdef class Region:
    cdef Regions all
    cdef Simplex simplex
    cdef int64_t first, last
    cdef int32_t[::1] nodes  # of the targets; the sources come first
    cdef vector[int32_t] targets

    def __cinit__(self, Regions regions):
        self.all, self.nodes = regions, np.full(regions.prices.shape[0], NONE, np.int32)

    cdef inline int32_t node_of(self, int64_t source) noexcept nogil:
        return <int32_t>(source - self.first)

    cdef inline bint is_whole(self) noexcept nogil:
        return self.last - self.first == self.all.values.shape[0]

    cdef int open(self, int64_t first, int64_t last) except -1 nogil:
        cdef int64_t k
        cdef int32_t j
        for j in self.targets:
            self.nodes[j] = NONE
        self.targets.clear()
        self.first, self.last = first, last
        for k in range(self.all.starts[first], self.all.starts[last]):
            j = self.all.cols[k]
            if self.nodes[j] == NONE and (self.all.flows[k] or self.is_whole()):
                self.nodes[j] = self.node_of(last + self.targets.size())
                self.targets.push_back(j)
        k = self.all.starts[last] - self.all.starts[first]
        self.simplex.reset(self.node_of(last + self.targets.size()), k)
        self.add_nodes()
        self.add_edges()
        self.simplex.start()
        return 0

    cdef int add_nodes(self) except -1 nogil:
        cdef int64_t i
        cdef int32_t j
        for i in range(self.first, self.last):
            self.simplex.guess(self.node_of(i), self.all.values[i])
        for j in self.targets:
            self.simplex.guess(self.nodes[j], self.all.prices[j])
        return 0

    cdef int add_edges(self) except -1 nogil:
        cdef int64_t i, k, base = self.all.starts[self.first]
        cdef int32_t node
        for i in range(self.first, self.last):
            for k in range(self.all.starts[i], self.all.starts[i + 1]):
                node = self.nodes[self.all.cols[k]]
                if node != NONE:
                    self.simplex.add(
                        self.node_of(i), node, self.all.costs[k], self.all.flows[k],
                        <int32_t>(k - base),
                    )
        return 0

    cdef int solve(self) except -1 nogil:
        cdef int64_t i, first = self.all.starts[self.first]
        cdef int32_t j
        while not self.simplex.improve(self.all.slack * (self.last - self.first), POLL_WORK):
            poll()
        for i in range(first, self.all.starts[self.last]):
            self.all.flows[i] = 0
        self.simplex.write_flows(&self.all.flows[first])
        if self.is_whole():
            for j in self.targets:
                self.all.prices[j] = self.simplex.potential(self.nodes[j])
        return 0

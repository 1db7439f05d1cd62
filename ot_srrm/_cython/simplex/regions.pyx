"""The network simplex on candidate edges: on all of them, or on one run of sources at a time.

A run trades only with the targets that it already serves, and leaves each what it got. So runs are
independent of each other, and their small trees make pivots cheap.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from .simplex cimport NO_NAME, UNLIMITED, Simplex

cdef enum:
    NONE = -1
    POLL_WORK = 1 << 23
    N_SPARES = 2


@cython.final
cdef class Ladder:
    """How one side's marginals may change, by trade with a spare node.

    Point i holds ``loads[i]``. Between ``bounds[i, k]`` and ``bounds[i, k + 1]``, a further unit
    costs ``-potentials[i, k]``.
    """

    cdef const int64_t[::1] loads
    cdef const int64_t[:, ::1] bounds
    cdef const double[:, ::1] potentials
    cdef int32_t spare
    cdef double spare_potential

    def __cinit__(self, loads, bounds, potentials, int spare, double spare_potential):
        """The two sides trade with each other if they name the same `spare`, 0 or 1."""
        self.loads, self.bounds, self.potentials = loads, bounds, potentials
        self.spare, self.spare_potential = spare, spare_potential

    cdef int add_rungs(
        self, Simplex* simplex, Py_ssize_t point, int32_t node, bint is_source
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef int64_t room, flow
        cdef int32_t tail = self.spare if is_source else node, head = tail ^ self.spare ^ node
        simplex.guess(self.spare, self.spare_potential)
        for k in range(self.potentials.shape[1]):
            room = self.bounds[point, k + 1] - self.bounds[point, k]
            flow = min(max(self.loads[point] - self.bounds[point, k], 0), room)
            if room:
                simplex.add(tail, head, -self.potentials[point, k], flow, room, NO_NAME)
        return 0


@cython.final
cdef class Regions:
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] cols, owners
    cdef const double[::1] costs
    cdef int64_t[::1] flows
    cdef double[::1] values, prices
    cdef Ladder source_ladder, target_ladder
    cdef double slack

    def __cinit__(
        self, starts, cols, costs, flows, values, prices, double slack, Ladder source_ladder,
        Ladder target_ladder, owners,
    ):
        """Works in place on the flows, the sources' values and the prices.

        A side without a ladder keeps its marginals. The region of source ``owners[j]`` sets target
        j's price and load. A region is done once its edges gain `slack` a source.
        """
        self.starts, self.cols, self.costs, self.flows = starts, cols, costs, flows
        self.values, self.prices, self.slack = values, prices, slack
        self.source_ladder, self.target_ladder, self.owners = source_ladder, target_ladder, owners

    def improve(self, const int64_t[::1] bounds, double effort):
        """Solve the regions between consecutive bounds, each in `effort` steps an edge at most."""
        cdef Region region = Region(self)
        cdef Py_ssize_t k
        with nogil:
            for k in range(bounds.shape[0] - 1):
                region.open(bounds[k], bounds[k + 1])
                region.solve(effort)


@cython.final
cdef class Region:
    cdef Regions all
    cdef Simplex simplex
    cdef int64_t first, last
    cdef int32_t[::1] nodes  # of the targets; the spare nodes come first, and then the sources
    cdef vector[int32_t] targets

    def __cinit__(self, Regions regions):
        self.all, self.nodes = regions, np.full(regions.prices.shape[0], NONE, np.int32)

    cdef inline int32_t node_of(self, int64_t source) noexcept nogil:
        return <int32_t>(N_SPARES + source - self.first)

    cdef inline bint owns(self, int32_t j) noexcept nogil:
        return self.first <= self.all.owners[j] < self.last

    cdef int open(self, int64_t first, int64_t last) except -1 nogil:
        cdef int64_t k
        cdef int32_t j
        for j in self.targets:
            self.nodes[j] = NONE
        self.targets.clear()
        self.first, self.last = first, last
        for k in range(self.all.starts[first], self.all.starts[last]):
            j = self.all.cols[k]
            if self.nodes[j] == NONE and (self.all.flows[k] or self.owns(j)):
                self.nodes[j] = self.node_of(last + self.targets.size())
                self.targets.push_back(j)
        k = self.all.starts[last] - self.all.starts[first]
        self.simplex.reset(self.node_of(last + self.targets.size()), k)
        self.add_nodes()
        self.add_edges()
        self.simplex.start()
        return 0

    cdef int add_nodes(self) except -1 nogil:
        """The ladders come before the edges: a tree of their arcs is shallow."""
        cdef int64_t i
        cdef int32_t j
        for i in range(self.first, self.last):
            self.simplex.guess(self.node_of(i), self.all.values[i])
            if self.all.source_ladder is not None:
                self.all.source_ladder.add_rungs(&self.simplex, i, self.node_of(i), True)
        for j in self.targets:
            if not self.owns(j):
                continue
            self.simplex.guess(self.nodes[j], self.all.prices[j])
            if self.all.target_ladder is not None:
                self.all.target_ladder.add_rungs(&self.simplex, j, self.nodes[j], False)
        return 0

    cdef int add_edges(self) except -1 nogil:
        cdef int64_t i, k, base = self.all.starts[self.first]
        cdef int32_t node
        for i in range(self.first, self.last):
            for k in range(self.all.starts[i], self.all.starts[i + 1]):
                node = self.nodes[self.all.cols[k]]
                if node != NONE and self.all.costs[k] < INFINITY:
                    self.simplex.add(
                        self.node_of(i), node, self.all.costs[k], self.all.flows[k], UNLIMITED,
                        <int32_t>(k - base),
                    )
        return 0

    cdef int solve(self, double effort) except -1 nogil:
        cdef int64_t k, first = self.all.starts[self.first], last = self.all.starts[self.last]
        cdef double deadline = self.simplex.work() + effort * (last - first)
        cdef bint is_done = False
        while not is_done and self.simplex.work() < deadline:
            is_done = self.simplex.improve(
                self.all.slack * (self.last - self.first),
                <int64_t>min(<double>POLL_WORK, deadline - self.simplex.work()),
            )
            if not is_done:
                poll()
        if not is_done:
            self.simplex.stop()
        for k in range(first, last):
            self.all.flows[k] = 0
        self.simplex.write_flows(&self.all.flows[first])
        self.read_potentials()
        return 0

    cdef void read_potentials(self) noexcept nogil:
        """Without a spare node to go by, they keep the mean of the values before."""
        cdef double origin = 0
        cdef int64_t i
        cdef int32_t j
        if self.all.source_ladder is not None:
            origin = self.simplex.potential(0) - self.all.source_ladder.spare_potential
        elif self.all.target_ladder is not None:
            origin = self.simplex.potential(0)
        elif self.last - self.first < self.all.values.shape[0]:
            for i in range(self.first, self.last):
                origin += self.simplex.potential(self.node_of(i)) - self.all.values[i]
            origin /= self.last - self.first
        for i in range(self.first, self.last):
            self.all.values[i] = self.simplex.potential(self.node_of(i)) - origin
        for j in self.targets:
            if self.owns(j):
                self.all.prices[j] = self.simplex.potential(self.nodes[j]) - origin

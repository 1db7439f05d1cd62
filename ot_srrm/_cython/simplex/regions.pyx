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


cdef extern from "simplex/simplex.hpp" namespace "srrm::simplex" nogil:
    const int64_t UNLIMITED
    const int32_t NO_NAME

    cdef cppclass Simplex:
        void reset(int32_t n_nodes) except +
        double potential(int32_t node)
        void guess(int32_t node, double potential)
        int64_t work()
        void add(int32_t tail, int32_t head, double cost, int64_t, int64_t, int32_t name) except +
        void start() except +
        bint improve(double slack, int64_t budget) except +
        void stop() except +
        void write_flows(int64_t* flows)

cdef extern from "simplex/simplex.hpp":
    double TUNE[16]
    long COUNT[8]

def tune(int k, double v): TUNE[k] = v
def counts(): return np.array([COUNT[k] for k in range(8)])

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
        self, Simplex* simplex, Py_ssize_t point, int32_t tail, int32_t head
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef int64_t room, flow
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
        """Works in place on the flows, the sources' values and, as one region, the prices.

        A side without a ladder keeps its marginals. Target j climbs its ladder in the region of
        source ``owners[j]``. An edge that gains less than `slack` is left alone.
        """
        self.starts, self.cols, self.costs, self.flows = starts, cols, costs, flows
        self.values, self.prices, self.slack = values, prices, slack
        self.source_ladder, self.target_ladder, self.owners = source_ladder, target_ladder, owners

    def improve(self, const int64_t[::1] bounds, double effort):
        """Solve the regions between consecutive bounds, each in `effort` steps an edge at most."""
        cdef int32_t[::1] nodes = np.full(self.prices.shape[0], NONE, np.int32)
        cdef vector[int32_t] targets
        cdef Simplex simplex
        cdef Py_ssize_t k
        cdef int32_t j
        with nogil:
            for k in range(bounds.shape[0] - 1):
                self.list_targets(bounds[k], bounds[k + 1], &nodes[0], targets)
                self.build(&simplex, bounds[k], bounds[k + 1], &nodes[0], targets)
                self.solve(&simplex, bounds[k], bounds[k + 1], effort)
                self.read_potentials(&simplex, bounds[k], bounds[k + 1], &nodes[0], targets)
                for j in targets:
                    nodes[j] = NONE

    cdef inline bint owns(self, int64_t first, int64_t last, int32_t j) noexcept nogil:
        return self.target_ladder is not None and first <= self.owners[j] < last

    cdef int list_targets(
        self, int64_t first, int64_t last, int32_t* nodes, vector[int32_t]& targets
    ) except -1 nogil:
        """The spare nodes come first, then the sources, then these."""
        cdef int64_t k
        cdef int32_t j
        targets.clear()
        for k in range(self.starts[first], self.starts[last]):
            j = self.cols[k]
            if nodes[j] == NONE and (self.flows[k] or self.owns(first, last, j)):
                nodes[j] = <int32_t>(N_SPARES + last - first + targets.size())
                targets.push_back(j)
        return 0

    cdef int build(
        self, Simplex* simplex, int64_t first, int64_t last, const int32_t* nodes,
        vector[int32_t]& targets,
    ) except -1 nogil:
        """The ladders come first: a tree of their arcs is shallow."""
        cdef int64_t i, k, base = self.starts[first]
        cdef int32_t j, node
        simplex.reset(<int32_t>(N_SPARES + last - first + targets.size()))
        for i in range(first, last):
            node = <int32_t>(N_SPARES + i - first)
            simplex.guess(node, self.values[i])
            if self.source_ladder is not None:
                simplex.guess(self.source_ladder.spare, self.source_ladder.spare_potential)
                self.source_ladder.add_rungs(simplex, i, self.source_ladder.spare, node)
        for j in targets:
            simplex.guess(nodes[j], self.prices[j])
            if self.owns(first, last, j):
                simplex.guess(self.target_ladder.spare, self.target_ladder.spare_potential)
                self.target_ladder.add_rungs(simplex, j, nodes[j], self.target_ladder.spare)
        for i in range(first, last):
            for k in range(self.starts[i], self.starts[i + 1]):
                if nodes[self.cols[k]] != NONE and self.costs[k] < INFINITY:
                    simplex.add(
                        <int32_t>(N_SPARES + i - first), nodes[self.cols[k]], self.costs[k],
                        self.flows[k], UNLIMITED, <int32_t>(k - base),
                    )
                    self.flows[k] = 0
        return 0

    cdef int solve(
        self, Simplex* simplex, int64_t first, int64_t last, double effort
    ) except -1 nogil:
        cdef double deadline = simplex.work() + effort * (self.starts[last] - self.starts[first])
        simplex.start()
        while not simplex.improve(self.slack, POLL_WORK):
            poll()
            if simplex.work() > deadline:
                simplex.stop()
                break
        simplex.write_flows(&self.flows[self.starts[first]])
        return 0

    cdef void read_potentials(
        self, Simplex* simplex, int64_t first, int64_t last, const int32_t* nodes,
        vector[int32_t]& targets,
    ) noexcept nogil:
        cdef bint is_relaxed = self.source_ladder is not None or self.target_ladder is not None
        cdef double origin = simplex.potential(0) if is_relaxed else 0
        cdef int64_t i
        cdef int32_t j
        if self.source_ladder is not None:
            origin -= self.source_ladder.spare_potential
        for i in range(first, last):
            self.values[i] = simplex.potential(<int32_t>(N_SPARES + i - first)) - origin
        if last - first == self.values.shape[0]:
            for j in targets:
                self.prices[j] = simplex.potential(nodes[j]) - origin

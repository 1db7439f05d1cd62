"""Passes mass from one target to a distant one, through a chain of sources that each move a step.

An A* search that is drawn to its goal by distance finds a good chain after seeing little of the
network. The chain is not the cheapest, so no prices support it, and the network is left as it is.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..costs.ground cimport squared_distance
from ..core.interrupts cimport poll
from ..core.memory cimport resize_large
from .network cimport NONE, Edge, Holding, Network, list_holders
from .waiting cimport Waiting, pop_nearest, push

cdef enum:
    POLL_WORK = 1 << 18
    PATIENCE = 300  # edges to look at for each stride of the way, before a search gives up


cdef struct Mark:  # a target in the latest search that reached it
    double distance  # -INFINITY once it is left
    int32_t search
    int32_t holding  # whose source would move here


cdef struct Move:
    int64_t mass
    int32_t source, old_target, new_target


@cython.final
cdef class Relay:
    cdef Network network
    cdef const double[::1] prices
    cdef vector[int64_t] moved  # by holding; no mass moves twice
    cdef vector[Mark] marks
    cdef vector[Waiting] heap
    cdef vector[int32_t] holders
    cdef vector[Move] moves
    cdef int32_t search
    cdef Py_ssize_t work, due
    cdef double pull

    def __cinit__(self, Network network, const double[::1] prices):
        """Needs the targets' heaps."""
        self.network, self.prices = network, prices

    cdef inline double apart(self, int32_t j, int32_t other) noexcept nogil:
        cdef Py_ssize_t d = self.network.points.shape[1]
        cdef const double* points = &self.network.points[0, 0]
        return sqrt(squared_distance(points + j * d, points + other * d, d))

    cdef inline double value(self, const Edge* edge) noexcept nogil:
        return edge.cost + self.prices[edge.target]

    cdef inline int64_t movable(self, int32_t holding) noexcept nogil:
        return self.network.holdings[holding].mass - self.moved[holding]

    cdef int leave(self, int32_t j, int32_t goal, int64_t amount) except -1 nogil:
        """Reach what the target's holders can move to, leaving out those with too little."""
        cdef const Holding* holding
        cdef const Edge* row
        cdef Mark* mark
        cdef int64_t most = 1
        cdef int32_t index
        cdef Py_ssize_t k
        cdef double distance, level = self.marks[j].distance
        self.marks[j].distance = -INFINITY
        list_holders(self.network, j, self.holders)
        for index in self.holders:
            most = max(most, self.movable(index))
        for index in self.holders:
            if self.movable(index) < min(amount, most):
                continue
            holding = &self.network.holdings[index]
            row = &self.network.edges[self.network.starts[holding.source]]
            for k in range(
                self.network.starts[holding.source + 1] - self.network.starts[holding.source]
            ):
                mark = &self.marks[row[k].target]
                distance = level + max(0.0, self.value(&row[k]) - self.value(&row[holding.place]))
                if mark.search != self.search or distance < mark.distance:
                    mark.distance, mark.search, mark.holding = distance, self.search, index
                    distance += self.pull * self.apart(row[k].target, goal)
                    push(self.heap, distance, row[k].target)
                self.work += 1
        return 0

    cdef int32_t approach(
        self, int32_t start, int32_t goal, int64_t amount, double patience
    ) except -1 nogil:
        """Mark a chain to the goal, or else to the nearest target found, and return its end."""
        cdef int32_t j, nearest = start
        cdef double last_work = self.work + patience
        self.search += 1
        self.marks[start] = Mark(0, self.search, NONE)
        self.heap.clear()
        push(self.heap, 0, start)
        while self.marks[goal].search != self.search:
            if self.heap.empty() or self.work > last_work:
                return nearest
            j = <int32_t>pop_nearest(self.heap).node
            if self.marks[j].distance >= 0:
                self.leave(j, goal, amount)
                nearest = j if self.apart(j, goal) < self.apart(nearest, goal) else nearest
            if self.work > self.due:
                self.due += POLL_WORK
                poll()
        return goal

    cdef int64_t send(self, int32_t start, int32_t end, int64_t amount) except -1 nogil:
        """Move what the marked chain can carry of the amount, and return that."""
        cdef int32_t j = end
        cdef const Holding* holding
        while j != start:
            amount = min(amount, self.movable(self.marks[j].holding))
            j = self.network.holdings[self.marks[j].holding].target
        j = end
        while j != start:
            self.moved[self.marks[j].holding] += amount
            holding = &self.network.holdings[self.marks[j].holding]
            self.moves.push_back(Move(amount, holding.source, holding.target, j))
            j = holding.target
        return amount

    def carry(
        self, const int32_t[::1] starts, const int32_t[::1] goals, const int64_t[::1] amounts,
        double pull, double stride, Py_ssize_t budget,
    ):
        """Send each amount towards its goal, until so many edges have been looked at.

        A unit of distance from the goal weighs as much as `pull` in cost, and `stride` is the
        length of a typical step. Returns the moves: sources, old targets, new targets, masses.
        """
        cdef Py_ssize_t k
        cdef int64_t left
        cdef double patience
        resize_large(self.moved, self.network.holdings.size())
        resize_large(self.marks, self.network.m)
        self.pull = pull
        with nogil:
            for k in range(starts.shape[0]):
                left = amounts[k]
                patience = PATIENCE * (2 + self.apart(starts[k], goals[k]) / stride)
                while left and self.work < budget:
                    left -= self.send(
                        starts[k], self.approach(starts[k], goals[k], left, patience), left
                    )
        out = [np.empty(self.moves.size(), kind) for kind in (*[np.int32] * 3, np.int64)]
        cdef int32_t[::1] sources = out[0], old_targets = out[1], new_targets = out[2]
        cdef int64_t[::1] masses = out[3]
        for k in range(masses.shape[0]):
            sources[k], masses[k] = self.moves[k].source, self.moves[k].mass
            old_targets[k], new_targets[k] = self.moves[k].old_target, self.moves[k].new_target
        return tuple(out)

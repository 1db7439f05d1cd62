"""Gives a free source a distant target, through a chain of sources that each move a step.

An A* search that is drawn to its goal by distance finds a good chain after seeing little of the
network. The chain is not the cheapest, so no prices support it.
"""

cimport cython

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport resize_large
from ..costs.ground cimport squared_distance
from .offers cimport NONE, Offers, take
from .waiting cimport Waiting, pop_nearest, push

cdef enum:
    POLL_WORK = 1 << 18
    PATIENCE = 300  # edges to look at for each stride of the way, before a search gives up


cdef struct Mark:  # a target in the latest search that reached it
    double distance  # -INFINITY once it is left
    int32_t search
    int32_t source  # that would move here


@cython.final
cdef class AStar:
    cdef Offers offers
    cdef const double[:, ::1] points
    cdef vector[Mark] marks
    cdef vector[Waiting] heap
    cdef int32_t search
    cdef Py_ssize_t work, due
    cdef double pull

    def __cinit__(self, Offers offers, const double[:, ::1] targets):
        """Changes who holds what, and leaves the prices."""
        self.offers, self.points = offers, targets
        resize_large(self.marks, offers.n)

    cdef inline double apart(self, int32_t j, int32_t other) noexcept nogil:
        cdef Py_ssize_t d = self.points.shape[1]
        return sqrt(squared_distance(&self.points[j, 0], &self.points[other, 0], d))

    cdef int move_on(self, int32_t i, double level, double own, int32_t goal) except -1 nogil:
        """Reach the targets of a source that now pays `own` in cost + price."""
        cdef Mark* mark
        cdef int64_t k
        cdef int32_t j
        cdef double distance
        for k in range(self.offers.starts[i], self.offers.starts[i + 1]):
            j = self.offers.cols[k]
            mark = &self.marks[j]
            distance = level + max(0.0, self.offers.costs[k] + self.offers.prices[j] - own)
            if mark.search != self.search or distance < mark.distance:
                mark.distance, mark.search, mark.source = distance, self.search, i
                push(self.heap, distance + self.pull * self.apart(j, goal), j)
        self.work += self.offers.starts[i + 1] - self.offers.starts[i]
        return 0

    cdef int32_t approach(self, int32_t source, int32_t goal, double patience) except -1 nogil:
        """Mark a chain to the goal, or else to the nearest held target found; return its end."""
        cdef int32_t i, j, nearest = self.offers.choices[source]
        cdef double level, last_work = self.work + patience
        self.search += 1
        self.marks[nearest] = Mark(0, self.search, source)
        self.heap.clear()
        push(self.heap, 0, nearest)
        while self.marks[goal].search != self.search:
            if self.heap.empty() or self.work > last_work:
                return nearest
            j = <int32_t>pop_nearest(self.heap).node
            i, level = self.offers.holders[j], self.marks[j].distance
            if level >= 0 and i != NONE:
                self.marks[j].distance = -INFINITY
                self.move_on(i, level, self.offers.paid[i] + self.offers.prices[j], goal)
                nearest = j if self.apart(j, goal) < self.apart(nearest, goal) else nearest
            if self.work > self.due:
                self.due += POLL_WORK
                poll()
        return goal

    cdef int32_t shift(self, int32_t source, int32_t end) noexcept nogil:
        """Move the marked chain along, and return the source that this frees, if any."""
        cdef int32_t left, i = NONE, freed = self.offers.holders[end]
        while i != source:
            i = self.marks[end].source
            left = self.offers.choices[i]
            take(self.offers, i, end)
            end = left
        return freed

    def carry(
        self, const int32_t[::1] sources, const int32_t[::1] goals, double pull, double stride,
        Py_ssize_t budget,
    ):
        """Send each free source towards its goal, until so many edges have been looked at.

        A unit of distance from the goal weighs as much as `pull` in cost, and `stride` is the
        length of a typical step.
        """
        cdef Py_ssize_t k
        cdef int32_t i, end
        cdef double patience
        self.pull = pull
        with nogil:
            for k in range(sources.shape[0]):
                i = sources[k]
                patience = PATIENCE * (2 + self.apart(self.offers.choices[i], goals[k]) / stride)
                while i != NONE and self.offers.holders[goals[k]] == NONE and self.work < budget:
                    end = self.approach(i, goals[k], patience)
                    if end == self.offers.choices[i] and self.offers.holders[end] != NONE:
                        break
                    i = self.shift(i, end)

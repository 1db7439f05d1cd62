"""The global step of the auction: shortest paths between all free sources and targets at once.

Backward, prices rise by the distance to a free target. Forward, they fall by the distance from a
free source. Either way every holder stays content and some paths are taken, so a phase ends. Both
are needed where density is uneven: a search from a dense region and a sparse one at once gives all
its paths to the dense one.

All blocks search at once, and then tell each other what they found across their borders.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport prefetch, resize_large
from .offers cimport NONE, REGION_BITS, Offers, is_free, take
from .waiting cimport Waiting, pop_nearest, push

cdef enum:
    POLL_STEPS = 1 << 16
    SAMPLE = 15

# Each step adds this share of its source's epsilon to a path. Prices then slope along the paths,
# and the bids that follow run down them instead of wandering.
cdef double TOLL = 0.5


cdef struct Holding:
    double value  # cost + price, less the toll; -inf for a free source
    int32_t target


cdef struct Label:
    double distance
    int32_t target
    int32_t link  # backward, where the holder would go; forward, the source that would come


@cython.final
cdef class Columns:
    """The edges, target by target."""

    cdef int64_t[::1] starts
    cdef int32_t[::1] rows
    cdef double[::1] costs

    def __cinit__(
        self, Py_ssize_t m, const int32_t[::1] rows, const int32_t[::1] cols,
        const double[::1] costs,
    ):
        self.starts, self.rows = np.zeros(m + 2, np.int64), np.empty(rows.shape[0], np.int32)
        self.costs = np.empty(rows.shape[0])
        cdef int64_t* ends = &self.starts[1]
        cdef Py_ssize_t k
        with nogil:
            for k in range(cols.shape[0]):
                ends[cols[k] + 1] += 1
            for k in range(m):
                ends[k + 1] += ends[k]
            for k in range(cols.shape[0]):
                self.rows[ends[cols[k]]], self.costs[ends[cols[k]]] = rows[k], costs[k]
                ends[cols[k]] += 1


@cython.final
cdef class Router:
    cdef Offers offers
    cdef Columns columns
    cdef bint is_forward
    cdef vector[double] distances, told  # the latter as they were when the round began
    cdef vector[int32_t] links, free_sources, free_targets
    cdef vector[Holding] assignment
    cdef vector[vector[Waiting]] heaps  # by region
    cdef vector[vector[Label]] inboxes, outboxes  # by block
    cdef vector[uint8_t] is_walked
    cdef double horizon

    def __cinit__(self, Offers offers, Columns columns):
        self.offers, self.columns = offers, columns
        resize_large(self.distances, offers.n)
        resize_large(self.links, offers.n)
        resize_large(self.assignment, offers.n)
        self.heaps.resize((offers.n >> REGION_BITS) + 1)
        self.inboxes.resize(offers.n_blocks)
        self.outboxes.resize(offers.n_blocks)

    def begin(self, bint is_forward):
        cdef Offers offers = self.offers
        cdef int32_t i, j
        cdef int64_t k
        cdef double least
        self.is_forward, self.horizon = is_forward, INFINITY
        with nogil:
            self.free_sources.clear()
            self.free_targets.clear()
            for i in range(<int32_t>self.heaps.size()):
                self.heaps[i].clear()
            for i in range(offers.n):
                j, self.distances[i] = offers.choices[i], INFINITY
                self.assignment[i].target = j
                self.assignment[i].value = (
                    offers.paid[i] + offers.prices[j] - TOLL * offers.epsilons[i]
                )
                if offers.holders[j] != i:
                    self.assignment[i].value = -INFINITY
                    self.free_sources.push_back(i)
                if offers.holders[i] == NONE:
                    self.free_targets.push_back(i)
            if not is_forward:
                for j in self.free_targets:
                    self.outboxes[0].push_back(Label(0, j, NONE))
            else:
                for i in self.free_sources:
                    least = self.best_value(i, False, &j)
                    for k in range(offers.starts[i], offers.starts[i + 1]):
                        j = offers.cols[k]
                        self.outboxes[0].push_back(
                            Label(offers.costs[k] + offers.prices[j] - least, j, i)
                        )

    def start_round(self):
        """Returns the blocks that have news."""
        cdef Py_ssize_t k
        cdef Label label
        with nogil:
            self.told = self.distances
            self.horizon = self.farthest_end()
            for k in range(self.offers.n_blocks):
                for label in self.outboxes[k]:
                    if label.distance < min(self.distances[label.target], self.horizon):
                        self.inboxes[label.target >> self.offers.block_bits].push_back(label)
                self.outboxes[k].clear()
        return [k for k in range(self.offers.n_blocks) if self.inboxes[k].size()]

    cdef double best_value(self, int32_t i, bint is_routed, int32_t* target) noexcept nogil:
        cdef double value, least = INFINITY
        cdef int64_t k
        target[0] = self.offers.choices[i]
        for k in range(self.offers.starts[i], self.offers.starts[i + 1]):
            value = self.offers.costs[k] + self.offers.prices[self.offers.cols[k]]
            value += self.distances[self.offers.cols[k]] if is_routed else 0
            if value < least:
                least, target[0] = value, self.offers.cols[k]
        return least

    cdef double farthest_end(self) noexcept nogil:
        """No longer path is of use."""
        cdef double farthest = 0
        cdef int32_t i, j
        if self.is_forward:
            for j in self.free_targets:
                farthest = max(farthest, self.distances[j])
            return farthest
        for i in self.free_sources:
            farthest = max(farthest, self.best_value(i, True, &j) - self.best_value(i, False, &j))
            if farthest == INFINITY:
                break
        return farthest

    def search(self, Py_ssize_t block):
        """A region is searched to its end while it is in the cache, and again if need be."""
        cdef int shift = self.offers.block_bits - REGION_BITS
        cdef Py_ssize_t k, region, last = min((block + 1) << shift, <Py_ssize_t>self.heaps.size())
        cdef Py_ssize_t work = 0
        cdef double nearest
        cdef Label label
        with nogil:
            for label in self.inboxes[block]:
                self.reach(block, label.target, label.distance, label.link)
            self.inboxes[block].clear()
            while True:
                region, nearest = NONE, self.horizon
                for k in range(block << shift, last):
                    if not self.heaps[k].empty() and self.heaps[k][0].distance < nearest:
                        region, nearest = k, self.heaps[k][0].distance
                if region == NONE:
                    break
                work += self.search_region(block, self.heaps[region])
                if work > POLL_STEPS:
                    work = 0
                    poll()

    cdef inline int reach(
        self, Py_ssize_t block, int32_t j, double distance, int32_t link
    ) except -1 nogil:
        if j >> self.offers.block_bits != block:
            if distance < self.told[j]:
                self.outboxes[block].push_back(Label(distance, j, link))
        elif distance < self.distances[j]:
            self.distances[j], self.links[j] = distance, link
            push(self.heaps[j >> REGION_BITS], distance, j)
            if not self.is_forward:
                prefetch(&self.columns.costs[self.columns.starts[j]], 2)
                prefetch(&self.columns.rows[self.columns.starts[j]], 1)
        return 0

    cdef Py_ssize_t search_region(self, Py_ssize_t block, vector[Waiting]& heap) except -1 nogil:
        """Dijkstra's algorithm. Returns how many targets it has left."""
        cdef const double* prices = self.offers.prices
        cdef const Holding* holding
        cdef Waiting nearest
        cdef Py_ssize_t count = 0
        cdef int64_t k
        cdef int32_t i, j
        cdef double rise
        while not heap.empty() and heap[0].distance < self.horizon:
            nearest = pop_nearest(heap)
            j = <int32_t>nearest.node
            if nearest.distance > self.distances[j]:
                continue
            count, i = count + 1, self.offers.holders[j]
            if not self.is_forward:
                for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
                    holding = &self.assignment[self.columns.rows[k]]
                    rise = self.columns.costs[k] + prices[j] - holding.value
                    self.reach(block, holding.target, nearest.distance + max(rise, 0.0), j)
            elif i != NONE:
                for k in range(self.offers.starts[i], self.offers.starts[i + 1]):
                    rise = self.offers.costs[k] + prices[self.offers.cols[k]]
                    rise -= self.assignment[i].value
                    self.reach(block, self.offers.cols[k], nearest.distance + max(rise, 0.0), i)
        return count

    def finish(self):
        """Change the prices, and take the paths that share no target."""
        cdef double sample[SAMPLE]
        cdef double* prices = self.offers.prices
        cdef double sign = -1 if self.is_forward else 1
        cdef Py_ssize_t k
        cdef int32_t i, j
        with nogil:
            # Relative to a typical distance: one far outlier must not cost the rest their digits.
            for k in range(SAMPLE):
                sample[k] = min(self.distances[k * self.offers.n // SAMPLE], self.horizon)
            nth_element(&sample[0], &sample[SAMPLE // 2], &sample[0] + SAMPLE)
            if not self.is_forward:
                for i in self.free_sources:
                    self.best_value(i, True, &self.offers.choices[i])
            for k in range(self.offers.n):
                prices[k] += sign * (min(self.distances[k], self.horizon) - sample[SAMPLE // 2])
            self.is_walked.assign(self.offers.n, False)
            if self.is_forward:
                for j in self.free_targets:
                    self.pull(j)
            else:
                for i in self.free_sources:
                    self.send(i)

    cdef void send(self, int32_t i) noexcept nogil:
        """Moves a source down its path as far as no other has gone. The last one moved is free."""
        cdef int32_t outbid, j = self.offers.choices[i]
        while i != NONE and not self.is_walked[j] and self.distances[j] < INFINITY:
            outbid, self.is_walked[j] = self.offers.holders[j], True
            take(self.offers, i, j)
            i, j = outbid, self.links[j]

    cdef void pull(self, int32_t j) noexcept nogil:
        """As `send`, from a target; the last target to be left is then free."""
        cdef int32_t i, left
        while j != NONE and not self.is_walked[self.links[j]]:
            i = self.links[j]
            left = NONE if is_free(self.offers, i) else self.offers.choices[i]
            self.is_walked[i] = True
            take(self.offers, i, j)
            if left != NONE:
                self.offers.holders[left] = NONE
            j = left

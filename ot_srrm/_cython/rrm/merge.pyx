"""Merging of bijections, after Genest et al., BSP-OT, 2025.

Two bijections differ on disjoint cycles, and each cycle can take either side. Each edge that
loses then suggests one swap of partners.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from ..costs.ground cimport CITYBLOCK, SQEUCLIDEAN, Metric, ground_cost
from ..core.interrupts cimport poll
from ..core.memory cimport resize_large

cdef enum:
    POLL_WORK = 1 << 21


cdef struct Offer:
    double cost
    int32_t target
    int32_t successor  # the source that holds this target now; -1 once visited


@cython.final
cdef class Merger:
    """The best bijection so far between two clouds."""

    cdef const double* sources
    cdef const double* targets
    cdef object clouds
    cdef Py_ssize_t n, d, poll_mask
    cdef Metric metric
    cdef vector[int32_t] target_of, source_of, cycle
    cdef vector[double] costs
    cdef vector[Offer] offers

    def __cinit__(
        self, const double[:, ::1] sources, const double[:, ::1] targets, Metric metric,
        const int32_t[::1] perm,
    ):
        self.clouds = sources, targets
        self.n, self.d, self.metric = sources.shape[0], sources.shape[1], metric
        self.poll_mask = (1 << int(POLL_WORK // self.d + 1).bit_length()) - 1
        resize_large(self.target_of, self.n)
        resize_large(self.source_of, self.n)
        resize_large(self.cycle, self.n)
        resize_large(self.costs, self.n)
        resize_large(self.offers, self.n)
        with nogil:
            self.restart(&sources[0, 0], &targets[0, 0], &perm[0])

    def merge(self, const int32_t[::1] perm, const double[::1] costs):
        """Merge in the bijection that sends i to perm[i], at these costs."""
        cdef int32_t i
        with nogil:
            for i in range(self.n):
                self.offers[i] = Offer(costs[i], perm[i], self.source_of[perm[i]])
            self.keep_cheaper_cycles(self.offers.data())
            self.swap_partners(self.offers.data())

    def perm(self):
        return np.array(<int32_t[:self.n]>self.target_of.data())

    cdef inline double cost(self, int32_t i, int32_t j) noexcept nogil:
        return ground_cost(
            self.metric, self.sources + i * self.d, self.targets + j * self.d, self.d
        )

    cdef inline void assign(self, int32_t i, int32_t j, double cost) noexcept nogil:
        self.target_of[i], self.source_of[j], self.costs[i] = j, i, cost

    cdef inline int poll_at(self, Py_ssize_t step) except -1 nogil:
        return poll() if step & self.poll_mask == self.poll_mask else 0

    cdef void restart(
        self, const double* sources, const double* targets, const int32_t* perm
    ) noexcept nogil:
        cdef int32_t i
        self.sources, self.targets = sources, targets
        for i in range(self.n):
            self.assign(i, perm[i], self.cost(i, perm[i]))

    cdef int absorb(self, const int32_t* rows, const int32_t* cols) except -1 nogil:
        """As `merge`, for the bijection that sends rows[k] to cols[k]."""
        cdef Offer* offers = self.offers.data()
        cdef int32_t i
        for i in range(self.n):
            offers[rows[i]].target = cols[i]
        for i in range(self.n):
            offers[i].cost = self.cost(i, offers[i].target)
            offers[i].successor = self.source_of[offers[i].target]
            self.poll_at(i)
        self.keep_cheaper_cycles(offers)
        return self.swap_partners(offers)

    cdef int keep_cheaper_cycles(self, Offer* offers) except -1 nogil:
        """Afterwards the offers are the edges that lost."""
        cdef int32_t first, i, following, k, length, n_walked = 0
        cdef double change
        cdef Offer won
        for first in range(self.n):
            i, length, change = first, 0, 0
            while offers[i].successor >= 0:
                following, offers[i].successor = offers[i].successor, -1
                change += offers[i].cost - self.costs[i]
                self.cycle[length] = i
                i, length, n_walked = following, length + 1, n_walked + 1
                self.poll_at(n_walked)
            if change < 0:
                for k in range(length):
                    i = self.cycle[k]
                    won = offers[i]
                    offers[i].target, offers[i].cost = self.target_of[i], self.costs[i]
                    self.assign(i, won.target, won.cost)
        return 0

    cdef int swap_partners(self, const Offer* offers) except -1 nogil:
        cdef int32_t i, other, held
        cdef double other_cost
        for i in range(self.n):
            other, held = self.source_of[offers[i].target], self.target_of[i]
            other_cost = self.cost(other, held)
            if offers[i].cost + other_cost < self.costs[i] + self.costs[other]:
                self.assign(i, offers[i].target, offers[i].cost)
                self.assign(other, held, other_cost)
            self.poll_at(i)
        return 0


def merged_costs(
    const double[:, :, ::1] sources, const double[:, :, ::1] targets,
    const int32_t[:, :, ::1] source_orders, const int32_t[:, :, ::1] target_orders, Metric metric,
    bint upper_only,
):
    """The mean cost of merged RRM for every pair of clouds, which are in tree order.

    orders[cloud, plan] is the cloud's order under that plan's rotation.
    """
    cdef Py_ssize_t s, t, plan, i, work = 0, n = sources.shape[1]
    cdef const int32_t[::1] identity = np.arange(n, dtype=np.int32)
    cdef Merger merger = Merger(sources[0], targets[0], metric, identity)
    means = np.zeros((sources.shape[0], targets.shape[0]))
    cdef double[:, ::1] mean = means
    cdef double total
    with nogil:
        for s in range(sources.shape[0]):
            for t in range(s + 1 if upper_only else 0, targets.shape[0]):
                if source_orders.shape[1] == 0 and metric[0] in (SQEUCLIDEAN, CITYBLOCK):  # sums
                    total = ground_cost(metric, &sources[s, 0, 0], &targets[t, 0, 0], n * merger.d)
                else:
                    merger.restart(&sources[s, 0, 0], &targets[t, 0, 0], &identity[0])
                    for plan in range(source_orders.shape[1]):
                        merger.absorb(&source_orders[s, plan, 0], &target_orders[t, plan, 0])
                    total = 0
                    for i in range(n):
                        total += merger.costs[i]
                mean[s, t] = total / n
                work += n * merger.d * (1 + source_orders.shape[1])
                if work > POLL_WORK:
                    work = 0
                    poll()
    return means

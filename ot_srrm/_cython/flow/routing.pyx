"""The global step of the auction: shortest paths between all excess and all demand at once.

Backward, prices rise by the distance to demand and excess is pushed down the paths. Forward, they
fall by the distance from excess and demand pulls. Either way every source stays content and some
demand is served, so a phase ends. Both are needed where density is uneven: a search from a dense
region and a sparse one at once gives all its paths to the dense one.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport nth_element
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport prefetch, resize_large
from .network cimport (
    NONE, REGION_BITS, Edge, Holding, Network, list_holders, prefetch_first_row, shift,
)
from ..auction.waiting cimport Waiting, pop_nearest, push

cdef enum:
    POLL_STEPS = 1 << 16
    FEW_HOLDINGS = 8
    SAMPLE = 15

# Each step adds this share of its source's epsilon to a path. Prices then slope along the paths,
# and the bids that follow run down them instead of wandering.
cdef double TOLL = 0.5


@cython.final
cdef class Router:
    def __cinit__(self, Network network, double[::1] prices, const double[::1] epsilons):
        self.network, self.prices, self.epsilons = network, &prices[0], &epsilons[0]

    cdef int route(self, bint is_forward) except -1 nogil:
        """Needs the targets' heaps, and leaves them to be rebuilt."""
        cdef Py_ssize_t j, m = self.network.m
        self.is_forward = is_forward
        resize_large(self.movers, self.network.n + 1)
        if is_forward:
            for j in range(self.network.n):
                self.movers[j].level = INFINITY
        else:
            if self.arcs.empty():
                self.list_arcs()
            self.list_holdings()
        cdef double farthest = self.search(), sign = -1 if is_forward else 1
        # Relative to a typical distance: one far outlier must not cost the rest their precision.
        cdef double sample[SAMPLE]
        for j in range(SAMPLE):
            sample[j] = min(self.distances[j * m // SAMPLE], farthest)
        nth_element(&sample[0], &sample[SAMPLE // 2], &sample[0] + SAMPLE)
        for j in range(m):
            self.prices[j] += sign * (min(self.distances[j], farthest) - sample[SAMPLE // 2])
        return self.move_mass()

    cdef inline int wait(self, int32_t node, Py_ssize_t region, double distance) except -1 nogil:
        if distance == self.level and region == self.region:  # as for many; they need no heap
            self.ready.push_back(node)
        else:
            push(self.heaps[region], distance, node)
        return 0

    cdef inline int reach(
        self, int32_t j, double distance, int32_t source, int32_t from_place, int32_t to_place
    ) except -1 nogil:
        cdef Step* step = &self.steps[j]
        distance = max(distance, self.level)
        if distance < self.distances[j]:
            self.distances[j] = distance
            step.source, step.from_place, step.to_place = source, from_place, to_place
            self.wait(j, j >> REGION_BITS, distance)
            if self.is_forward:
                prefetch(self.network.holdings.data() + max(self.network.targets[j].top, 0), 1)
            else:
                prefetch(self.arcs.data() + self.arc_starts[j], 3)
        return 0

    cdef double search(self) except? -1 nogil:
        """Distances from one kind of imbalance, up to the farthest of the other, which is returned.

        A region is searched to its end while it is in the cache, and again if a shorter way
        into it turns up.
        """
        cdef int64_t sign = 1 if self.is_forward else -1
        cdef Py_ssize_t region, n_regions = (self.network.m >> REGION_BITS) + 1
        cdef int32_t j
        cdef double nearest, horizon
        self.heaps.resize(n_regions)
        for region in range(n_regions):
            self.heaps[region].clear()
        self.level, self.region = 0, NONE
        self.sought.clear()
        resize_large(self.distances, self.network.m)
        resize_large(self.steps, self.network.m)
        for j in range(self.network.m):
            self.distances[j] = INFINITY
            if sign * self.network.targets[j].excess > 0:
                self.reach(j, 0, NONE, 0, 0)
            elif self.network.targets[j].excess:
                self.sought.push_back(j)
        horizon = INFINITY
        cdef Py_ssize_t n_found = 0
        while True:
            nearest = horizon
            self.region = NONE
            for region in range(n_regions):
                if not self.heaps[region].empty() and self.heaps[region][0].distance < nearest:
                    self.region, nearest = region, self.heaps[region][0].distance
            if self.region != NONE:
                self.search_region(horizon)
            while n_found < <Py_ssize_t>self.sought.size() and (
                self.distances[self.sought[n_found]] < INFINITY
            ):
                n_found += 1
            if self.region == NONE or n_found == <Py_ssize_t>self.sought.size() <= 4096:
                horizon = 0
                for j in self.sought:
                    horizon = max(horizon, self.distances[j])
            if self.region == NONE:
                return horizon

    cdef int search_region(self, double horizon) except -1 nogil:
        """Dijkstra's algorithm."""
        cdef vector[Waiting]* heap = &self.heaps[self.region]
        cdef Waiting nearest
        cdef int32_t j
        while True:
            if not self.ready.empty():
                j = self.ready.back()
                self.ready.pop_back()
            elif not heap.empty() and heap[0][0].distance < horizon:
                nearest = pop_nearest(heap[0])
                j, self.level = <int32_t>nearest.node, nearest.distance
                if j >= 0 and nearest.distance > self.distances[j]:
                    continue
                if self.is_forward and not heap.empty():
                    prefetch_first_row(self.network, <int32_t>heap[0][0].node)
            else:
                return 0
            self.work += 1
            if self.work % POLL_STEPS == 0:
                poll()
            if j < 0:
                self.follow_holdings(~j)
            elif self.is_forward:
                self.leave(j)
            else:
                self.enter(j)

    cdef inline int leave(self, int32_t j) except -1 nogil:
        """Follow the rows of the target's holders."""
        cdef const Holding* holding
        cdef int32_t index
        list_holders(self.network, j, self.holders)
        for index in self.holders:
            holding = &self.network.holdings[index]
            if self.level < self.movers[holding.source].level:
                self.movers[holding.source].level = self.level
                self.follow_row(holding.source, holding.place)
        return 0

    cdef inline int follow_row(self, int32_t source, int32_t place) except -1 nogil:
        """Measured from the dearest holding, so that all of them stay content."""
        cdef const Edge* row = &self.network.edges[self.network.starts[source]]
        cdef Py_ssize_t size = self.network.starts[source + 1] - self.network.starts[source]
        cdef int32_t k
        cdef double dearest = -INFINITY
        for k in range(size):
            if row[k].holding != NONE:
                dearest = max(dearest, row[k].cost + self.prices[row[k].target])
        dearest -= TOLL * self.epsilons[source]
        for k in range(size):
            self.reach(
                row[k].target, self.level + (row[k].cost + self.prices[row[k].target] - dearest),
                source, place, k,
            )
        return 0

    cdef inline int enter(self, int32_t j) except -1 nogil:
        """Follow the edges into the target backwards."""
        cdef double value, price = self.prices[j] + self.level
        cdef const Arc* arc
        cdef Mover* mover
        cdef Py_ssize_t k
        for k in range(self.arc_starts[j], self.arc_starts[j + 1]):
            arc = &self.arcs[k]
            mover, value = &self.movers[arc.source], arc.cost + price
            if value < mover.best:
                mover.best, mover.best_place, mover.level = value, arc.place, self.level
                if mover[1].first_held - mover.first_held <= FEW_HOLDINGS:
                    self.follow_holdings(arc.source)
                else:  # wait, as a better value may yet come
                    value -= self.held[mover.first_held].value
                    self.wait(~arc.source, self.region, max(value, self.level))
        return 0

    cdef inline int follow_holdings(self, int32_t source) except -1 nogil:
        cdef const Mover* mover = &self.movers[source]
        cdef int32_t k
        for k in range(mover.first_held, mover[1].first_held):
            self.reach(
                self.held[k].target, max(mover.level, mover.best - self.held[k].value),
                source, self.held[k].place, mover.best_place,
            )
        return 0

    cdef int list_arcs(self) except -1 nogil:
        cdef const Edge* edges = self.network.edges.data()
        cdef const int64_t* starts = &self.network.starts[0]
        resize_large(self.arc_starts, self.network.m + 2)
        resize_large(self.arcs, starts[self.network.n])
        cdef int64_t* ends = &self.arc_starts[1]
        cdef Py_ssize_t k
        cdef int32_t i, j
        for k in range(starts[self.network.n]):
            ends[edges[k].target + 1] += 1
        for j in range(self.network.m):
            ends[j + 1] += ends[j]
        for i in range(self.network.n):
            if i % POLL_STEPS == POLL_STEPS - 1:
                poll()
            for k in range(starts[i], starts[i + 1]):
                self.arcs[ends[edges[k].target]] = Arc(edges[k].cost, i, <int32_t>(k - starts[i]))
                ends[edges[k].target] += 1
        return 0

    cdef int list_holdings(self) except -1 nogil:
        """Each source's holdings, the dearest first."""
        cdef const Edge* row
        cdef int32_t i, k, first
        cdef size_t last
        cdef double toll
        self.held.clear()
        for i in range(self.network.n):
            row, first = &self.network.edges[self.network.starts[i]], <int32_t>self.held.size()
            toll = TOLL * self.epsilons[i]
            self.movers[i] = Mover(INFINITY, INFINITY, NONE, first)
            for k in range(self.network.starts[i + 1] - self.network.starts[i]):
                if row[k].holding != NONE:
                    self.held.push_back(
                        Held(row[k].cost + self.prices[row[k].target] - toll, row[k].target, k)
                    )
                    if self.held.back().value > self.held[first].value:
                        last = self.held.size() - 1
                        self.held[first], self.held[last] = self.held[last], self.held[first]
        self.movers[self.network.n].first_held = <int32_t>self.held.size()
        return 0

    cdef inline int32_t parent(self, int32_t j) noexcept nogil:
        cdef Step step = self.steps[j]
        if step.source == NONE:
            return NONE
        cdef int32_t place = step.from_place if self.is_forward else step.to_place
        return self.network.edges[self.network.starts[step.source] + place].target

    cdef int move_mass(self) except -1 nogil:
        """From the leaves to the roots, so that amounts gather where paths meet."""
        cdef int64_t amount, sign = -1 if self.is_forward else 1
        cdef int32_t j, first
        cdef Step step
        cdef Edge* edge
        self.n_feeders.resize(self.network.m)  # all 0 between calls
        for first in self.sought:
            j = first
            while j != NONE:
                self.n_feeders[j] += 1
                j = self.parent(j) if self.n_feeders[j] == 1 else NONE
        for first in self.sought:
            j = first
            while j != NONE:
                self.n_feeders[j] -= 1
                if self.n_feeders[j]:
                    break
                amount, step = sign * self.network.targets[j].excess, self.steps[j]
                if amount > 0 and step.source != NONE:
                    edge = &self.network.edges[self.network.starts[step.source] + step.from_place]
                    if edge.holding != NONE:
                        amount = min(amount, self.network.holdings[edge.holding].mass)
                        shift(self.network, step.source, edge, step.to_place, amount)
                j = self.parent(j)
        return 0

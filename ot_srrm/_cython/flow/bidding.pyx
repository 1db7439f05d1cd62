"""One phase of an auction that moves mass over a sparse network.

A source is content on an edge whose cost + price is within its epsilon of its best edge. All
mass stays placed and content; a target that holds too much raises its price until the holder
with the best alternative leaves. With unit masses this is Bertsekas' auction for assignment.
Local bids are slow to find demand that is far away, so `Router` steps in when they drag on.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport prefetch, resize_large
from .network cimport (
    NONE, REGION_BITS, Edge, Holding, Network, Target, close_holding, meld, open_holding,
    prefetch_first_row, shift,
)
from .routing cimport Router

cdef enum:
    WIDE = 96  # a row with more edges is walked with a cursor rather than scanned at each bid
    TURNS = 48  # how often a region's queue is gone through before the next region's
    POLL_WORK = 1 << 22


cdef struct Choice:
    int32_t place  # of a good edge
    double best  # at most the value of any other edge than the source's own
    double second  # the same, leaving out the chosen edge too


cdef struct Cursor:
    double floor  # at most the least value in the row
    int32_t place


cdef struct Queue:  # of the targets in one region that hold too much
    int32_t first, last, size


@cython.final
cdef class Auction:
    cdef Network network
    cdef Router router
    cdef object arrays
    cdef double* prices
    cdef const double* epsilons
    cdef vector[Cursor] cursors
    cdef vector[Queue] queues
    cdef Py_ssize_t n_active, work

    def __cinit__(self, Network network, double[::1] prices, const double[::1] epsilons):
        self.network, self.arrays = network, (prices, epsilons)
        self.prices, self.epsilons = &prices[0], &epsilons[0]
        self.router = Router(network, prices, epsilons)
        resize_large(self.cursors, network.n)
        self.queues.resize((network.m >> REGION_BITS) + 1)
        with nogil:
            self.unsettle()
            self.restart()

    cdef inline double epsilon(self, int32_t source, double cost, double price) noexcept nogil:
        """Never so small that a bid is lost in rounding."""
        return max(self.epsilons[source], 2.0 ** -49 * (cost + fabs(price)))

    cdef int unsettle(self) except -1 nogil:
        """Move all mass that is not content to its source's best edge."""
        cdef Edge* row
        cdef int32_t i, k, best, size
        cdef double value, least, price
        for i in range(self.network.n):
            row = &self.network.edges[self.network.starts[i]]
            size = <int32_t>(self.network.starts[i + 1] - self.network.starts[i])
            best, least = 0, INFINITY
            for k in range(size):
                value = row[k].cost + self.prices[row[k].target]
                best, least = k if value < least else best, min(least, value)
            for k in range(size):
                if row[k].holding != NONE:
                    price = self.prices[row[k].target]
                    if row[k].cost + price > least + self.epsilon(i, row[k].cost, price):
                        shift(
                            self.network, i, &row[k], best,
                            self.network.holdings[row[k].holding].mass,
                        )
        return 0

    cdef void restart(self) noexcept nogil:
        """Forget all limits, and rebuild the heaps and the queue."""
        cdef Target* targets = self.network.targets.data()
        cdef Holding* holding
        cdef int32_t index, j
        self.n_active = 0
        for j in range(<int32_t>self.queues.size()):
            self.queues[j].size = 0
        for j in range(self.network.m):
            targets[j].top = NONE
            if targets[j].excess > 0:
                self.enqueue(j)
        for index in range(<int32_t>self.network.holdings.size()):
            holding = &self.network.holdings[index]
            if holding.mass:
                j = holding.target
                holding.limit, holding.left, holding.right = -INFINITY, targets[j].top, NONE
                targets[j].top = index
        for index in range(self.network.n):
            self.cursors[index] = Cursor(-INFINITY, 0)

    cdef inline Choice scan(self, const Edge* row, int32_t size, int32_t own) noexcept nogil:
        cdef Choice choice = Choice(own, INFINITY, INFINITY)
        cdef const double* prices = self.prices
        cdef double* own_price = &self.prices[row[own].target]
        cdef double value, saved = own_price[0]
        cdef int32_t k
        own_price[0] = INFINITY  # cheaper than a test in the loop
        for k in range(size):
            value = row[k].cost + prices[row[k].target]
            choice.second = min(choice.second, max(choice.best, value))
            choice.place += (k - choice.place) * (value < choice.best)
            choice.best = min(choice.best, value)
        own_price[0] = saved
        self.work += size
        return choice

    cdef Choice walk(
        self, const Edge* row, int32_t size, Cursor* cursor, double near
    ) noexcept nogil:
        """The next edge near the row's floor. Prices only rise, so no edge behind it is."""
        cdef int32_t k
        self.work += 8
        while not (
            row[cursor.place].cost + self.prices[row[cursor.place].target] <= cursor.floor + near
        ):
            cursor.place += 1
            if cursor.place == size:
                cursor.place, cursor.floor = 0, INFINITY
                for k in range(size):
                    cursor.floor = min(cursor.floor, row[k].cost + self.prices[row[k].target])
                self.work += size
        return Choice(cursor.place, cursor.floor, cursor.floor)

    cdef inline void settle(self, int32_t j, double epsilon) noexcept nogil:
        """Raise a balanced target's price as far as its holders allow, if that is a real step."""
        cdef double limit = self.network.holdings[self.network.targets[j].top].limit
        if self.network.targets[j].excess == 0 and limit > self.prices[j] + epsilon / 2:
            self.prices[j] = limit

    cdef inline int bid(self, int32_t j) except -1 nogil:
        """Ask the target's least content holder again, and let it leave if it still is that."""
        cdef Target* target = &self.network.targets[j]
        cdef Holding* holdings = self.network.holdings.data()
        cdef int32_t index = target.top
        cdef Holding* holding = &holdings[index]
        cdef int32_t i = holding.source
        cdef Edge* row = &self.network.edges[self.network.starts[i]]
        cdef int32_t size = <int32_t>(self.network.starts[i + 1] - self.network.starts[i])
        cdef Edge* own = &row[holding.place]
        cdef double epsilon = self.epsilon(i, own.cost, self.prices[j])
        cdef Choice choice
        if size > WIDE:
            choice = self.walk(row, size, &self.cursors[i], epsilon / 4)
        else:
            choice = self.scan(row, size, holding.place)
        cdef Edge* chosen = &row[choice.place]
        cdef int32_t others = meld(holdings, holding.left, holding.right)
        holding.limit = choice.best - own.cost + epsilon
        holding.left, holding.right = others, NONE
        if holding.limit > self.prices[j] + epsilon / 2:
            if others != NONE and holding.limit > holdings[others].limit:
                holding.left = NONE
                target.top = meld(holdings, others, index)
                return 0
            self.prices[j] = holding.limit
        if chosen == own:
            return 0

        cdef int64_t amount = min(target.excess, holding.mass)
        holding.mass -= amount
        target.excess -= amount
        if holding.mass == 0:
            target.top = others
            close_holding(self.network, own)
            self.settle(j, epsilon)
        target = &self.network.targets[chosen.target]
        if chosen.holding == NONE:
            index = open_holding(self.network, i, choice.place)
            holdings = self.network.holdings.data()
            holdings[index].limit = (
                min(choice.second, own.cost + self.prices[j]) - chosen.cost + epsilon
            )
            target.top = meld(holdings, target.top, index)
        holdings[chosen.holding].mass += amount
        if target.excess <= 0 < target.excess + amount:
            self.enqueue(chosen.target)
            prefetch_first_row(self.network, chosen.target)
            prefetch(self.epsilons + holdings[target.top].source, 1)
        target.excess += amount
        self.settle(chosen.target, epsilon)
        return 0

    cdef inline void enqueue(self, int32_t j) noexcept nogil:
        cdef Queue* queue = &self.queues[j >> REGION_BITS]
        if queue.size:
            self.network.targets[queue.last].next = j
        else:
            queue.first = j
        queue.last, queue.size = j, queue.size + 1
        self.n_active += 1

    cdef int bid_for_a_while(self, Py_ssize_t budget) except -1 nogil:
        """Region by region: across the whole network, every bid would miss the cache."""
        cdef Py_ssize_t _turn, _target, region, due = POLL_WORK
        cdef Queue* queue
        cdef int32_t j
        self.work = 0
        while self.n_active and self.work < budget:
            self.work += self.queues.size()
            for region in range(<Py_ssize_t>self.queues.size()):
                queue = &self.queues[region]
                for _turn in range(TURNS):
                    for _target in range(queue.size):
                        j = queue.first
                        while self.network.targets[j].excess > 0:
                            if self.work > 8 * budget:
                                return 0
                            if self.work > due:
                                due += POLL_WORK
                                poll()
                            self.bid(j)
                        queue.first, queue.size = self.network.targets[j].next, queue.size - 1
                        self.n_active -= 1
                    if not queue.size:
                        break
        return 0

    @property
    def n_overfull(self):
        """How many targets hold too much. At 0 the network holds a coupling."""
        return self.n_active

    def bid_locally(self, double passes):
        """Bid until done, or for about the work of so many passes over the edges."""
        with nogil:
            self.bid_for_a_while(<Py_ssize_t>(passes * self.network.starts[self.network.n]) + 256)

    def route(self, bint is_forward):
        """One global step along shortest paths."""
        with nogil:
            self.router.route(is_forward)
            self.restart()

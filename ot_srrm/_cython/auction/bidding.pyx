"""Bertsekas' auction for an assignment, in sweeps during which all blocks of targets bid at once.

A source is content with a target whose cost + price is within its epsilon of its best. In a sweep,
a block sees the others' prices as they were at its start. Prices only rise, so a bid is then at
worst too low. A source that wants another block's target waits there for the next sweep.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.memory cimport prefetch, resize_large
from .offers cimport NONE, REGION_BITS, Offers, is_free

cdef enum:
    TURNS = 48  # through a region's queue before the next region's; more stay in the cache
    POLL_WORK = 1 << 22


cdef inline double least_raise(double epsilon, double cost, double price) noexcept nogil:
    """Never so small that a bid is lost in rounding."""
    return max(epsilon, 2.0 ** -49 * (cost + fabs(price)))


@cython.final
cdef class Bidding:
    cdef Offers offers
    cdef vector[double] seen  # the prices at the start of the sweep
    cdef vector[vector[int32_t]] queues  # the free sources, by the region of their choice
    cdef vector[vector[int32_t]] leavers  # by block

    def __cinit__(self, Offers offers):
        self.offers = offers
        resize_large(self.seen, offers.n)
        self.queues.resize((offers.n >> REGION_BITS) + 1)
        self.leavers.resize(offers.n_blocks)

    def release(self, Py_ssize_t block):
        """Free the block's holders that are not content."""
        cdef Offers offers = self.offers
        cdef Py_ssize_t j, k, last = min((block + 1) << offers.block_bits, offers.n)
        cdef int32_t i
        cdef double least, price
        with nogil:
            for j in range(block << offers.block_bits, last):
                i, price, least = offers.holders[j], offers.prices[j], INFINITY
                if i == NONE:
                    continue
                for k in range(offers.starts[i], offers.starts[i + 1]):
                    least = min(least, offers.costs[k] + offers.prices[offers.cols[k]])
                least += least_raise(offers.epsilons[i], offers.paid[i], price)
                if offers.paid[i] + price > least:
                    offers.holders[j] = NONE

    def queue_up(self):
        """Find the free sources anew."""
        cdef int32_t i
        with nogil:
            for i in range(<int32_t>self.queues.size()):
                self.queues[i].clear()
            for i in range(<int32_t>self.leavers.size()):
                self.leavers[i].clear()
            for i in range(self.offers.n):
                if is_free(self.offers, i):
                    self.queues[self.offers.choices[i] >> REGION_BITS].push_back(i)

    def start_sweep(self):
        """Returns how many sources are free in each block."""
        cdef Py_ssize_t k
        cdef int32_t i
        with nogil:
            memcpy(self.seen.data(), self.offers.prices, self.offers.n * sizeof(double))
            for k in range(self.offers.n_blocks):
                for i in self.leavers[k]:
                    self.queues[self.offers.choices[i] >> REGION_BITS].push_back(i)
                self.leavers[k].clear()
        counts = [0] * self.offers.n_blocks
        for k in range(<Py_ssize_t>self.queues.size()):
            if self.queues[k].size():
                counts[k >> (self.offers.block_bits - REGION_BITS)] += self.queues[k].size()
        return counts

    def bid(self, Py_ssize_t block, int64_t budget):
        """Bid in one block until about so many edges have been looked at, and return how many."""
        cdef int shift = self.offers.block_bits - REGION_BITS
        cdef Py_ssize_t region, last = min((block + 1) << shift, <Py_ssize_t>self.queues.size())
        cdef vector[int32_t] bidders
        cdef int64_t work = 0, before = -1, due = POLL_WORK
        cdef int _turn
        with nogil:
            while before < work < budget:
                before = work
                for region in range(block << shift, last):
                    for _turn in range(TURNS):
                        if self.queues[region].empty() or work > 8 * budget:
                            break
                        bidders.clear()
                        bidders.swap(self.queues[region])
                        work += self.take_turn(bidders, block)
                        if work > due:
                            due = work + POLL_WORK
                            poll()
        return work

    cdef int64_t take_turn(self, vector[int32_t]& bidders, Py_ssize_t block) except -1 nogil:
        cdef const int64_t* starts = self.offers.starts
        cdef const int32_t* cols = self.offers.cols
        cdef const double* costs = self.offers.costs
        cdef double* prices = self.offers.prices
        cdef double* seen = self.seen.data()
        cdef uint32_t first = block << self.offers.block_bits, size = 1 << self.offers.block_bits
        cdef int64_t k, chosen, work = 0
        cdef double value, best, second
        cdef int32_t i, j, outbid
        for i in bidders:
            chosen, best, second = starts[i], INFINITY, INFINITY
            for k in range(starts[i], starts[i + 1]):
                value = costs[k] + (prices if <uint32_t>cols[k] - first < size else seen)[cols[k]]
                second = min(second, max(best, value))
                chosen += (k - chosen) * (value < best)
                best = min(best, value)
            work += starts[i + 1] - starts[i]
            j = self.offers.choices[i] = cols[chosen]
            if <uint32_t>j - first >= size:
                self.leavers[block].push_back(i)
                continue
            prices[j] += second - best + least_raise(
                self.offers.epsilons[i], costs[chosen], fabs(prices[j]) + fabs(second)
            )
            outbid, self.offers.holders[j] = self.offers.holders[j], i
            self.offers.paid[i] = costs[chosen]
            if outbid != NONE:
                self.queues[j >> REGION_BITS].push_back(outbid)
                prefetch(costs + starts[outbid], 2)
                prefetch(cols + starts[outbid], 1)
        return work

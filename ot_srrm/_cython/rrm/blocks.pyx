"""Exact transport inside small blocks of a coupling's entries, by shortest augmenting paths."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..costs.ground cimport SQEUCLIDEAN, Metric, ground_cost
from ..core.simd cimport active_level, lowest_bit


cdef extern from "rrm/relax.hpp" namespace "srrm" nogil:
    enum:
        BLOCK

    ctypedef int (*Relax)(const double*, const double*, double, int64_t, double*, int64_t*)
    Relax relax_for(int level)


BLOCK_SIZE = BLOCK


cdef inline int place_in(int32_t* known, int* count, int32_t point, bint is_new) noexcept nogil:
    cdef int k
    if not is_new:
        for k in range(count[0]):
            if known[k] == point:
                return k
    known[count[0]] = point
    count[0] += 1
    return count[0] - 1


@cython.final
cdef class Block:
    cdef Relax relax
    cdef int n_rows, n_cols
    cdef int32_t rows[BLOCK]
    cdef int32_t cols[BLOCK]
    cdef int64_t supply[BLOCK]
    cdef int64_t demand[BLOCK]
    cdef double prices[BLOCK]
    cdef double costs[BLOCK][BLOCK]
    cdef int64_t flows[BLOCK][BLOCK]  # valid where senders has the bit
    cdef uint32_t senders[BLOCK]  # for each column, the rows that send to it

    cdef void fill_costs(
        self, const double* sources, const double* targets, Py_ssize_t d, Metric metric
    ) noexcept nogil:
        cdef int i, j
        cdef Py_ssize_t k
        cdef double along[BLOCK]
        cdef double x
        if metric[0] != SQEUCLIDEAN:
            for j in range(self.n_cols):
                self.prices[j] = 0
                for i in range(self.n_rows):
                    self.costs[i][j] = ground_cost(
                        metric, sources + self.rows[i] * d, targets + self.cols[j] * d, d
                    )
            return
        for i in range(self.n_rows):
            for j in range(BLOCK):
                self.costs[i][j] = 0
        for k in range(d):
            for j in range(BLOCK):
                along[j] = targets[self.cols[j if j < self.n_cols else 0] * d + k]
            for i in range(self.n_rows):
                x = sources[self.rows[i] * d + k]
                for j in range(BLOCK):
                    self.costs[i][j] += (x - along[j]) * (x - along[j])
        self.guess_prices(sources, targets, d)

    cdef void guess_prices(
        self, const double* sources, const double* targets, Py_ssize_t d
    ) noexcept nogil:
        """The prices that would be right if the targets were the sources, moved and scaled."""
        cdef double radii[BLOCK]
        cdef double source_mean, target_mean, offset, source_spread = 0, target_spread = 0
        cdef int i, j
        cdef Py_ssize_t k
        for j in range(self.n_cols):
            self.prices[j] = radii[j] = 0
        for k in range(d):
            source_mean = target_mean = 0
            for i in range(self.n_rows):
                source_mean += sources[self.rows[i] * d + k]
            for j in range(self.n_cols):
                target_mean += targets[self.cols[j] * d + k]
            source_mean, target_mean = source_mean / self.n_rows, target_mean / self.n_cols
            for i in range(self.n_rows):
                offset = sources[self.rows[i] * d + k] - source_mean
                source_spread += offset * offset
            for j in range(self.n_cols):
                offset = targets[self.cols[j] * d + k] - target_mean
                radii[j] += offset * offset
                target_spread += offset * offset
                self.prices[j] -= offset * (offset + 2 * (target_mean - source_mean))
        if target_spread > 0:
            offset = sqrt(source_spread) / sqrt(target_spread)
            for j in range(self.n_cols):
                self.prices[j] += offset * radii[j]

    cdef inline void send(self, int i, int j, int64_t amount) noexcept nogil:
        cdef uint32_t bit = <uint32_t>1 << i
        self.flows[i][j] = amount + (self.flows[i][j] if self.senders[j] & bit else 0)
        self.senders[j] = self.senders[j] | bit if self.flows[i][j] else self.senders[j] & ~bit

    cdef bint augment(self, int root) noexcept nogil:
        """Send mass from the root row along a shortest path to a column with demand."""
        cdef double distances[BLOCK]
        cdef double open_prices[BLOCK]  # infinite once a column is settled
        cdef double settled_at[BLOCK]
        cdef int64_t row_before[BLOCK]
        cdef int col_before[BLOCK]
        cdef uint32_t fresh, settled = 0, reached = <uint32_t>1 << root
        cdef int i, j, nearest
        for j in range(BLOCK):
            distances[j], row_before[j] = INFINITY, root
            open_prices[j] = self.prices[j] if j < self.n_cols else INFINITY
        nearest = self.relax(self.costs[root], open_prices, 0, root, distances, row_before)
        while self.demand[nearest] == 0:
            j = nearest
            if distances[j] == INFINITY:
                return False
            settled |= <uint32_t>1 << j
            settled_at[j], distances[j], open_prices[j] = distances[j], INFINITY, INFINITY
            fresh = self.senders[j] & ~reached
            reached |= fresh
            if not fresh:
                nearest = self.relax(
                    self.costs[root], open_prices, INFINITY, root, distances, row_before
                )
            while fresh:
                i, fresh = lowest_bit(fresh), fresh & (fresh - 1)
                col_before[i] = j
                nearest = self.relax(
                    self.costs[i], open_prices, settled_at[j] - self.costs[i][j] - self.prices[j],
                    i, distances, row_before,
                )
        while settled:
            j, settled = lowest_bit(settled), settled & (settled - 1)
            self.prices[j] += distances[nearest] - settled_at[j]
        cdef int64_t amount = min(self.supply[root], self.demand[nearest])
        i = <int>row_before[nearest]
        while i != root:
            amount = min(amount, self.flows[i][col_before[i]])
            i = <int>row_before[col_before[i]]
        self.supply[root] -= amount
        self.demand[nearest] -= amount
        j = nearest
        while True:
            i = <int>row_before[j]
            self.send(i, j, amount)
            if i == root:
                return True
            j = col_before[i]
            self.send(i, j, -amount)

    cdef bint solve(self) noexcept nogil:
        """Return whether it finished; the limit guards against rounding."""
        cdef int i, n_paths = 0
        for i in range(BLOCK):
            self.senders[i] = 0
        for i in range(self.n_rows):
            while self.supply[i] > 0:
                n_paths += 1
                if n_paths > BLOCK * BLOCK or not self.augment(i):
                    return False
        return True

    cdef bint write_if_cheaper(
        self, double old_cost, int room, int32_t* rows, int32_t* cols, int64_t* masses
    ) noexcept nogil:
        cdef int i, j, count = 0
        cdef uint32_t senders
        cdef double cost = 0
        for j in range(self.n_cols):
            senders = self.senders[j]
            while senders:
                if count == room:
                    return False
                i, senders = lowest_bit(senders), senders & (senders - 1)
                rows[count], cols[count] = self.rows[i], self.cols[j]
                masses[count] = self.flows[i][j]
                cost += self.flows[i][j] * self.costs[i][j]
                count += 1
        for i in range(count, room):
            masses[i] = 0
        return cost < old_cost * (1 - 1e-13)


def solve_blocks(
    const double[:, ::1] sources, const double[:, ::1] targets, Metric metric,
    const int32_t[::1] rows, const int32_t[::1] cols, const int64_t[::1] masses, bint is_bijection,
    int32_t[:, ::1] new_rows, int32_t[:, ::1] new_cols, int64_t[:, ::1] new_masses,
):
    """Re-couple each BLOCK_SIZE consecutive entries optimally, into one row of the outputs.

    Unused places get mass 0. A block that would not fit, or gains nothing, is copied.
    """
    cdef Block block = Block()
    cdef int local_rows[BLOCK]
    cdef int local_cols[BLOCK]
    cdef int k, size, room = new_rows.shape[1]
    cdef Py_ssize_t b, first
    cdef double old_cost
    block.relax = relax_for(active_level())
    with nogil:
        for b in range(new_rows.shape[0]):
            first = b * BLOCK
            size = <int>min(<Py_ssize_t>BLOCK, rows.shape[0] - first)
            block.n_rows = block.n_cols = 0
            for k in range(BLOCK):
                block.supply[k] = block.demand[k] = 0
            for k in range(size):
                local_rows[k] = place_in(block.rows, &block.n_rows, rows[first + k], is_bijection)
                local_cols[k] = place_in(block.cols, &block.n_cols, cols[first + k], is_bijection)
                block.supply[local_rows[k]] += masses[first + k]
                block.demand[local_cols[k]] += masses[first + k]
            block.fill_costs(&sources[0, 0], &targets[0, 0], sources.shape[1], metric)
            old_cost = 0
            for k in range(size):
                old_cost += masses[first + k] * block.costs[local_rows[k]][local_cols[k]]
            if old_cost > 0 and block.solve() and block.write_if_cheaper(
                old_cost, room, &new_rows[b, 0], &new_cols[b, 0], &new_masses[b, 0]
            ):
                continue
            for k in range(size):
                new_rows[b, k], new_cols[b, k] = rows[first + k], cols[first + k]
            for k in range(room):
                new_masses[b, k] = masses[first + k] if k < size else 0

"""The soft minimum over all partners, and what is gathered from its pairs on the way."""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from ..costs.ground cimport Metric


cdef extern from "entropic/reductions.hpp" namespace "srrm::entropic" nogil:
    enum:
        TILE, ROWS, MAX_AXES, DENSE, SPARSE

    cdef struct Costs:
        int kind
        double p
        Py_ssize_t n, m, d
        const double* queries
        const double* partners
        const double* values
        Py_ssize_t row_step, step
        const int64_t* starts
        const int32_t* cols
        double offset

    cdef cppclass Tree:
        void build(const double* partners, Py_ssize_t count, Py_ssize_t dimension) except +

    cdef cppclass Partners:
        Costs costs
        const Tree* tree

    cdef cppclass Softmin:
        Partners partners
        void prepare(
            int level, const double* potential, const double* logs, double reg, double depth,
            double accuracy,
        ) except +
        Py_ssize_t padded()
        double rounding_under(const double* masses, const double* loads)

    cdef cppclass Drawn:
        vector[int32_t] counts, partners
        vector[double] log_shares

    cdef struct Pass:
        double* log_sums
        double* entropies
        const double* log_masses
        double growth
        double* loads
        const double* budgets
        uint32_t seed

    void run_pass(const Softmin&, const int32_t*, Py_ssize_t, Pass, Drawn&) except +
    void average(
        const Softmin&, const int32_t*, Py_ssize_t, const double*, Py_ssize_t, double*, double*
    ) except +
    void write_shares(const Softmin&, const int32_t*, Py_ssize_t, double*, double*) except +
    void pull(
        const Softmin&, const int32_t*, Py_ssize_t, const double*, const double*, double, double*
    ) except +
    void add_tangents(
        const Costs&, const int32_t*, const int32_t*, const double*, Py_ssize_t, double*
    ) except +
    void choose(
        const Softmin&, const int32_t*, Py_ssize_t, const int64_t*, const double*, int32_t*
    ) except +


cdef enum:
    TERMS_PER_POLL = 1 << 28

TILE_SIZE, MAX_DIMENSION = TILE, MAX_AXES


cdef tuple taken_out(double[:, ::1] loads):
    """The tiles that have any load, and their loads, which become 0."""
    cdef int32_t[::1] tiles = np.empty(loads.shape[0], np.int32)
    cdef Py_ssize_t tile, k, count = 0
    cdef int is_loaded
    with nogil:
        for tile in range(loads.shape[0]):
            is_loaded = 0
            for k in range(TILE):
                is_loaded |= loads[tile, k] != 0
            tiles[count] = <int32_t>tile
            count += is_loaded
    cdef double[:, ::1] taken = np.empty((count, TILE))
    with nogil:
        for tile in range(count):
            for k in range(TILE):
                taken[tile, k], loads[tiles[tile], k] = loads[tiles[tile], k], 0
    return tiles.base[:count], taken.base


@cython.final
cdef class Cost:
    """The costs from queries to partners. It is not changed by use, so threads may share it."""

    cdef Costs costs
    cdef Tree tree
    cdef readonly bint has_tree
    cdef object arrays  # the kernel points into them

    @staticmethod
    def of_points(
        const double[:, ::1] queries, const double[:, ::1] partners, Metric metric, bint has_tree
    ):
        """A tree skips pairs of no weight, if both sides are in median order."""
        cdef Cost cost = Cost()
        cdef Costs* costs = &cost.costs
        cost.arrays, cost.has_tree = (queries, partners), has_tree
        costs.kind, costs.p = metric
        costs.n, costs.m, costs.d = queries.shape[0], partners.shape[0], queries.shape[1]
        costs.queries, costs.partners = &queries[0, 0], &partners[0, 0]
        if has_tree:
            with nogil:
                cost.tree.build(costs.partners, costs.m, costs.d)
        return cost

    def tangents(
        self, const int32_t[::1] queries, const int32_t[::1] partners, const double[::1] factors
    ):
        """Between points: each query's sum of its pairs' gradients, times their factors."""
        cdef double[:, ::1] sums = np.zeros((self.costs.n, self.costs.d))
        cdef Py_ssize_t first = 0, count = factors.shape[0]
        cdef Py_ssize_t step = 1 + TERMS_PER_POLL // (16 * self.costs.d)
        with nogil:
            while first < count:
                add_tangents(
                    self.costs, &queries[first], &partners[first], &factors[first],
                    min(step, count - first), &sums[0, 0],
                )
                first += step
                poll()
        return sums.base

    @staticmethod
    def of_dense(const double[:, :] matrix, double offset):
        cdef Cost cost = Cost()
        cdef Costs* costs = &cost.costs
        cost.arrays, costs.kind, costs.offset = matrix, DENSE, offset
        costs.n, costs.m, costs.values = matrix.shape[0], matrix.shape[1], &matrix[0, 0]
        costs.row_step, costs.step = matrix.strides[0] // 8, matrix.strides[1] // 8
        return cost

    @staticmethod
    def of_sparse(
        const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] values, Py_ssize_t m,
        double offset,
    ):
        cdef Cost cost = Cost()
        cdef Costs* costs = &cost.costs
        cost.arrays, costs.kind, costs.offset = (starts, cols, values), SPARSE, offset
        costs.n, costs.m, costs.starts = starts.shape[0] - 1, m, &starts[0]
        if cols.shape[0]:
            costs.cols, costs.values = &cols[0], &values[0]
        return cost


@cython.final
cdef class Kernel:
    """As `Softmin::prepare`. Each method works on the queries `asked`, which are not none."""

    cdef Softmin softmin
    cdef Cost cost
    cdef Py_ssize_t step  # queries between two looks at Ctrl-C

    def __cinit__(
        self, Cost cost, const double[::1] potential, const double[::1] logs, double reg,
        double depth, double accuracy,
    ):
        self.cost, self.softmin.partners.costs = cost, cost.costs
        if cost.has_tree:
            self.softmin.partners.tree = &cost.tree
        cdef Py_ssize_t terms = cost.costs.m * (cost.costs.d + 8)
        self.step = ROWS * max(1 + TERMS_PER_POLL // (ROWS * terms), 32 * cost.has_tree)
        with nogil:
            self.softmin.prepare(active_level(), &potential[0], &logs[0], reg, depth, accuracy)

    def rounding_under(self, const double[::1] masses, const double[::1] loads):
        return self.softmin.rounding_under(&masses[0], &loads[0])

    def run(
        self, const int32_t[::1] asked, const double[::1] log_masses, double growth,
        const double[::1] budgets, uint32_t seed, double[:, ::1] blank,
    ):
        """As `run_pass`. It takes a zero for each place of each tile, and leaves them zero.

        Returns the tiles with a load, their loads, the log sums and entropies, and `Drawn`.
        """
        cdef Py_ssize_t k, first = 0, count = asked.shape[0]
        cdef double[:, ::1] sums = np.empty((2, count))
        cdef Pass job = Pass(NULL, NULL, NULL, growth, &blank[0, 0], NULL, seed)
        cdef Drawn drawn
        if budgets is not None:
            room = int(np.minimum(budgets, self.cost.costs.m).sum() * 1.05)
            drawn.partners.reserve(room)
            drawn.log_shares.reserve(room)
        with nogil:
            while first < count:
                job.log_sums, job.entropies = &sums[0, first], &sums[1, first]
                if log_masses is not None:
                    job.log_masses = &log_masses[first]
                if budgets is not None:
                    job.budgets = &budgets[first]
                run_pass(self.softmin, &asked[first], min(self.step, count - first), job, drawn)
                first += self.step
                poll()
        cdef int32_t[::1] counts = np.empty(drawn.counts.size(), np.int32)
        cdef int32_t[::1] partners = np.empty(drawn.partners.size(), np.int32)
        cdef double[::1] log_shares = np.empty(drawn.partners.size())
        with nogil:
            for k in range(counts.shape[0]):
                counts[k] = drawn.counts[k]
            for k in range(partners.shape[0]):
                partners[k], log_shares[k] = drawn.partners[k], drawn.log_shares[k]
        if log_masses is None:
            blank = blank[:0]
        return *taken_out(blank), *sums.base, counts.base, partners.base, log_shares.base

    def average(self, const int32_t[::1] asked, const double[:, :, ::1] tiles):
        """As `average`: the means, and the log sums."""
        cdef Py_ssize_t first = 0, count = asked.shape[0], width = tiles.shape[1]
        cdef double[:, ::1] means = np.empty((count, width))
        cdef double[::1] log_sums = np.empty(count)
        with nogil:
            while first < count:
                average(
                    self.softmin, &asked[first], min(self.step, count - first), &tiles[0, 0, 0],
                    width, &means[first, 0], &log_sums[first],
                )
                first += self.step
                poll()
        return means.base, log_sums.base

    def shares(self, const int32_t[::1] asked):
        """For a few queries: a row of shares for each, and the log sums."""
        cdef double[:, ::1] shares = np.zeros((asked.shape[0], self.softmin.padded()))
        cdef double[::1] log_sums = np.empty(asked.shape[0])
        with nogil:
            write_shares(self.softmin, &asked[0], asked.shape[0], &shares[0, 0], &log_sums[0])
        return shares.base[:, :self.cost.costs.m], log_sums.base

    def pull(
        self, const int32_t[::1] asked, const double[::1] own, const double[::1] theirs,
        double by_cost,
    ):
        cdef Py_ssize_t first = 0, count = asked.shape[0]
        cdef double[:, ::1] means = np.zeros((count, self.cost.costs.d + 1))
        with nogil:
            while first < count:
                pull(
                    self.softmin, &asked[first], min(self.step, count - first), &own[first],
                    &theirs[0], by_cost, &means[first, 0],
                )
                first += self.step
                poll()
        return means.base

    def choose(
        self, const int32_t[::1] asked, const int64_t[::1] starts, const double[::1] uniforms,
        int32_t[::1] chosen,
    ):
        cdef Py_ssize_t first = 0, count = asked.shape[0]
        with nogil:
            while first < count:
                choose(
                    self.softmin, &asked[first], min(self.step, count - first), &starts[first],
                    &uniforms[0], &chosen[0],
                )
                first += self.step
                poll()

"""Finds the points of least squared distance + price by 16-bit products, in high dimension.

A product of rounded coordinates brackets a value. Only the points whose bracket reaches into a
query's list are measured in float64, so the answer is exact. Such products are twice as fast as
those of float32, and far more precise than they need to be.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, ceil, floor, sqrt
from libc.stdint cimport INT32_MAX, INT32_MIN, int16_t, int32_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from ..costs.ground cimport squared_distance
from .shortlist cimport Shortlist, clear, offer


cdef extern from "search/product_search.hpp" namespace "srrm::product" nogil:
    enum:
        PANEL, TILE_ROWS

    cdef struct Hit:
        int32_t score, row, point

    ctypedef Py_ssize_t (*Filter)(
        const int32_t*, const int32_t*, Py_ssize_t, const int32_t*, const int32_t*, Py_ssize_t,
        Hit*, int*, int,
    ) noexcept
    Filter filter_for(int level)

cdef enum:
    BATCH = 26 * TILE_ROWS  # queries that share a run of panels while it is in the cache
    RUN_BYTES = 1 << 14  # half the first cache
    ENOUGH_HITS = 8  # before the bars are raised
    WAITING = 128  # points that may wait to be measured, in the hope that they need not be
    POLL_WORK = 1 << 26
    LONGEST = 1 << 14  # a rounded point, so that no product passes 2**28
    MOST_BONUS = 1 << 29


cdef struct Query:
    double base  # its part of a value's lower bound; -inf if it is too far out to round
    double doubt  # its part of a bracket's width
    Shortlist uppers, best
    int n_waiting
    double lowers[WAITING]
    int32_t waiting[WAITING]


@cython.final
cdef class ProductSearch:
    """In its own unit of length, value >= query.base - 2 score, where score = product + bonus."""

    cdef const double[:, ::1] points
    cdef const double[::1] prices, anchor
    cdef double[::1] centre, bases, doubts, widths
    cdef int32_t[:, :, ::1] panels
    cdef int32_t[::1] bonuses
    cdef Py_ssize_t n, d, width, run, run_step
    cdef double scale, origin, rounding
    cdef Filter filter

    def __cinit__(self, const double[:, ::1] points):
        self.points, self.n, self.d = points, points.shape[0], points.shape[1]
        self.filter, self.width = filter_for(active_level()), (self.d + 1) // 2
        sample = np.asarray(points)[::self.n // 64 + 1]
        self.centre = centre = np.median(sample, axis=0)
        # Room for tails and for wider queries; the precision can spare it.
        reach = 6 * np.quantile(np.sqrt(((sample - centre) ** 2).sum(axis=1)), 0.9, method="lower")
        self.scale = LONGEST / reach if reach > 1e-100 else 1
        cdef Py_ssize_t i, n_panels = (self.n + PANEL - 1) // PANEL
        self.panels = np.zeros((n_panels, self.width, PANEL), np.int32)
        self.bonuses = np.full(n_panels * PANEL, -2 * MOST_BONUS, np.int32)
        self.bases, self.doubts, self.widths = np.empty((3, self.n))
        self.run = max(1, RUN_BYTES // (4 * PANEL * self.width))
        # Scattered visits: in spatial order the shortlist would improve at every step.
        n_runs = (n_panels + self.run - 1) // self.run
        self.run_step = <Py_ssize_t>(0.618 * n_runs) + 1
        while np.gcd(self.run_step, n_runs) > 1:
            self.run_step += 1
        with nogil:
            for i in range(self.n):
                self.bases[i] = self.convert(
                    &points[i, 0], &self.centre[0], &self.panels[i // PANEL, 0, i % PANEL], PANEL,
                    &self.doubts[i],
                )
                if i % 4096 == 4095:
                    poll()

    cdef double convert(
        self, const double* point, const double* centre, int32_t* out, Py_ssize_t stride,
        double* doubt,
    ) noexcept nogil:
        """Write the rounded pairs, and return the squared norm less the point's share of the error.

        With errors e, a product errs by at most |e_x| |y| + |e_y| |x| + |e_x| |e_y|.
        """
        cdef double norm = squared_distance(point, centre, self.d) * self.scale ** 2
        cdef bint fits = norm < <double>LONGEST * LONGEST
        cdef int16_t low, high
        cdef Py_ssize_t k
        for k in range(self.width):
            low = self.rounded(point[2 * k] - centre[2 * k]) if fits else 0
            high = 0
            if fits and 2 * k + 1 < self.d:
                high = self.rounded(point[2 * k + 1] - centre[2 * k + 1])
            out[k * stride] = high * 65536 + (low & 65535)
        doubt[0] = 2 * (sqrt(norm * self.d) + self.d + 4) if fits else INFINITY
        return norm - doubt[0] / 2 if fits else -INFINITY

    cdef inline int16_t rounded(self, double offset) noexcept nogil:
        return <int16_t>floor(offset * self.scale + 0.5)

    cdef inline double along_shift(self, const double* point, const double* centre) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.d):
            total += (self.anchor[k] - self.centre[k]) * (point[k] - centre[k])
        return total

    def set_prices(self, const double[::1] prices, const double[::1] anchor):
        """Queries are rounded about the anchor, so they may lie far from the points."""
        cdef Py_ssize_t i
        cdef double bonus
        self.prices, self.anchor = prices, anchor
        cdef double[::1] tilted = np.empty(self.n)
        with nogil:
            for i in range(self.n):
                tilted[i] = prices[i] - 2 * self.along_shift(&self.points[i, 0], &self.centre[0])
        cdef double typical = np.median(np.asarray(tilted)[::self.n // 64 + 1])
        cdef double apart = squared_distance(&anchor[0], &self.centre[0], self.d)
        self.origin = typical + apart
        self.rounding = 2.0 ** -48 * self.d * (apart + abs(typical)) * self.scale ** 2
        for i in range(self.n):
            bonus = ceil(-(self.bases[i] + (tilted[i] - typical) * self.scale ** 2) / 2) + 1
            self.widths[i] = self.doubts[i] + 8 if -MOST_BONUS <= bonus <= MOST_BONUS else INFINITY
            # One that is too high to tell passes every bar.
            self.bonuses[i] = <int32_t>max(bonus, -MOST_BONUS) if bonus <= MOST_BONUS else (
                3 * MOST_BONUS
            )

    cdef inline double cutoff(self, const Query* query, int k, double slack) noexcept nogil:
        cdef double exact = query.best.values[k - 1]
        if exact < INFINITY:
            exact = (exact - slack - self.origin + 2.0 ** -40 * abs(exact)) * self.scale ** 2
        return min(query.uppers.values[k - 1], exact)

    cdef inline int32_t bar(self, const Query* query, int k, double slack) noexcept nogil:
        """A point whose score is no higher cannot be on the list."""
        cdef double bar = (query.base - self.cutoff(query, k, slack)) / 2 - 2
        return <int32_t>min(bar, 2 * MOST_BONUS) if bar > -2.0 * MOST_BONUS else INT32_MIN

    cdef inline void note(
        self, Query* query, const double* point, int k, double slack, int32_t j, int32_t score
    ) noexcept nogil:
        cdef double lower = query.base - 2.0 * score if score <= 2 * MOST_BONUS else -INFINITY
        cdef double upper = lower + query.doubt + self.widths[j]
        if upper < query.uppers.values[k - 1]:
            offer(&query.uppers, k, upper, j)
        query.lowers[query.n_waiting], query.waiting[query.n_waiting] = lower, j
        query.n_waiting += 1
        if query.n_waiting == WAITING:
            self.measure(query, point, k, slack)

    cdef void measure(self, Query* query, const double* point, int k, double slack) noexcept nogil:
        cdef int32_t place, j
        cdef double value
        for place in range(query.n_waiting):
            if query.lowers[place] <= self.cutoff(query, k, slack):
                j = query.waiting[place]
                value = self.prices[j] + squared_distance(point, &self.points[j, 0], self.d)
                if value < query.best.values[k - 1]:
                    offer(&query.best, k, value, j)
        query.n_waiting = 0

    cdef int scan(
        self, const double* points, Py_ssize_t count, int k, double slack, int32_t* tiles,
        Query* queries,
    ) except -1 nogil:
        cdef Py_ssize_t _, i, j, number, tile, panel, last, run = 0, work = 0
        cdef Py_ssize_t n_panels = self.panels.shape[0]
        cdef Py_ssize_t n_runs = (n_panels + self.run - 1) // self.run
        cdef int32_t bars[BATCH]
        cdef Hit hits[ENOUGH_HITS + TILE_ROWS * PANEL]
        cdef int hit, n_hits = 0
        for i in range(BATCH):
            bars[i] = INT32_MIN if i < count else INT32_MAX
        for i in range(count):
            clear(&queries[i].uppers)
            clear(&queries[i].best)
            queries[i].n_waiting = 0
            queries[i].base = self.convert(
                points + i * self.d, &self.anchor[0],
                tiles + (i - i % TILE_ROWS) * self.width + i % TILE_ROWS, TILE_ROWS,
                &queries[i].doubt,
            )
            queries[i].base -= self.rounding - 2 * self.scale ** 2 * self.along_shift(
                points + i * self.d, &self.anchor[0]
            )
            queries[i].doubt += 2 * self.rounding
        for _ in range(n_runs):
            last = min(n_panels, (run + 1) * self.run)
            for number in range((count + TILE_ROWS - 1) // TILE_ROWS):
                tile = number * TILE_ROWS
                panel = run * self.run
                while panel < last:
                    j = panel * PANEL
                    panel += self.filter(
                        &self.panels[panel, 0, 0], &self.bonuses[j], last - panel,
                        tiles + tile * self.width, bars + tile, self.width, hits, &n_hits,
                        ENOUGH_HITS,
                    )
                    for hit in range(n_hits):
                        i = tile + hits[hit].row
                        if hits[hit].score > bars[i] and j + hits[hit].point < self.n:
                            self.note(
                                queries + i, points + i * self.d, k, slack,
                                <int32_t>(j + hits[hit].point), hits[hit].score,
                            )
                            bars[i] = self.bar(queries + i, k, slack)
            run = (run + self.run_step) % n_runs
            work += count * self.run * PANEL * self.d
            if work > POLL_WORK:
                work = 0
                poll()
        for i in range(count):
            self.measure(queries + i, points + i * self.d, k, slack)
        return 0

    def query(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last,
    ):
        """As TreeSearch.query."""
        cdef Py_ssize_t i, count, first = 0
        cdef int place, k = <int>found.shape[1]
        cdef vector[Query] batch
        cdef vector[int32_t] tiles
        batch.resize(min(<Py_ssize_t>BATCH, queries.shape[0]))
        tiles.resize(BATCH * self.width)
        with nogil:
            while first < queries.shape[0]:
                count = min(<Py_ssize_t>BATCH, queries.shape[0] - first)
                self.scan(&queries[first, 0], count, k, slack, tiles.data(), batch.data())
                for i in range(count):
                    for place in range(k):
                        found[first + i, place] = batch[i].best.points[place]
                    least[first + i] = batch[i].best.values[0]
                    last[first + i] = batch[i].best.values[k - 1]
                first += count
                poll()

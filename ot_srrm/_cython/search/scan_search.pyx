"""Finds the points of least cost + price where no tree would prune.

A filter gives each pair a score, which bounds its value from below. Only the points whose score
reaches into a query's list are measured in float64, so the answer is exact.
"""

cimport cython

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int32_t, int64_t
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from ..costs.ground cimport Metric, ground_cost
from .scan_bounds cimport PANEL, TILE, Bounds, Cloud, Hit, Offset, Row
from .shortlist cimport Shortlist, clear, offer


cdef enum:
    BATCH = 32 * TILE  # queries that share a panel while it is in the cache
    WAITING = 128  # points that may wait to be measured, in the hope that they need not be
    MEASURING = 32  # scores that take as long as one value
    POLL_WORK = 1 << 26

PANEL_SIZE, BATCH_SIZE = PANEL, BATCH


cdef struct Query:
    const double* point
    Offset offset
    Shortlist best  # by their values
    Shortlist likely  # by scores that are likely above the true ones
    double guess  # of the bar at the end
    int n_waiting
    float scores[WAITING]
    int32_t waiting[WAITING]


cdef struct Batch:
    int k
    double slack
    int64_t work  # since the last poll
    vector[Query] queries
    vector[Row] rows  # one more, which fills the last tile
    vector[int32_t] words
    vector[double] offsets
    vector[Hit] hits
    int n_active
    int active[BATCH]
    Row* tiles[BATCH]


@cython.final
cdef class ScanSearch:
    """At one set of prices. Any thread may `fill` some panels, and then ask for some queries."""

    cdef const double[:, ::1] points
    cdef const double[::1] prices
    cdef const int32_t[:, ::1] panels
    cdef Py_ssize_t d
    cdef Metric metric
    cdef unique_ptr[Bounds] bounds

    def __cinit__(
        self, const double[:, ::1] points, const double[::1] prices, const int32_t[:, ::1] panels,
        const double[:, ::1] queries, Metric metric,
    ):
        """`panels` lists the points in the order of the scan, with -1 for an empty place."""
        self.points, self.prices, self.panels = points, prices, panels
        self.metric, self.d = metric, points.shape[1]
        self.bounds.reset(new Bounds(
            active_level(), metric[0], metric[1], self.d, Cloud(&points[0, 0], points.shape[0]),
            Cloud(&queries[0, 0], queries.shape[0]), &prices[0], &panels[0, 0], panels.shape[0],
        ))

    def fill(self, Py_ssize_t first, Py_ssize_t last):
        with nogil:
            self.bounds.get().fill(first, last)

    def sweep(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last, double[:, ::1] floors=None,
    ):
        """As TreeSearch.query, for up to BATCH_SIZE queries. The panels should be fair samples.

        No point that is not found has a value below ``floors[query, its place in its panel]``.
        """
        cdef Batch batch
        cdef int i, place, count = <int>queries.shape[0]
        cdef Py_ssize_t n_floors = 0 if floors is None else PANEL
        with nogil:
            self.begin(batch, &queries[0, 0], count, <int>found.shape[1], slack)
            self.scan_all(batch, True)
            batch.n_active = 0
            for i in range(count):
                if self.exact_bar(batch, i) > batch.queries[i].guess:  # the guess was too low
                    self.forget(batch, i)
                    self.activate(batch, i)
            if batch.n_active:
                self.scan_all(batch, False)
            self.write(batch, found, least, last)
            for i in range(count):
                for place in range(n_floors):
                    floors[i, place] = max(last[i] - slack, self.bounds.get().value_below(
                        batch.rows[i].least[place], batch.queries[i].offset
                    ))

    def revisit(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last, const int32_t[:, ::1] listed, const double[:, ::1] floors,
        const double[:, ::1] rises,
    ):
        """The same, from what a sweep has `listed` at other prices. Returns the pairs it scored.

        The panels of region r have the `floors` of column r. Their prices have risen by at least
        ``rises[r]``, which ascends.
        """
        cdef Batch batch
        cdef int i, place, n_asked, count = <int>queries.shape[0]
        cdef Py_ssize_t region, step
        cdef int64_t n_scored = 0
        with nogil:
            self.begin(batch, &queries[0, 0], count, <int>found.shape[1], slack)
            for i in range(count):
                for place in range(listed.shape[1]):
                    self.measure(batch, i, listed[i, place])
                self.set_bar(batch, i)
            for region in range(rises.shape[0]):
                for i in range(count):
                    batch.active[i] = i
                batch.n_active = count
                for step in range(rises.shape[1]):
                    n_asked, batch.n_active = batch.n_active, 0
                    for place in range(n_asked):
                        i = batch.active[place]
                        if not floors[i, region] + rises[region, step] >= cutoff(batch, i):
                            self.activate(batch, i)
                    if not batch.n_active:
                        break
                    self.scan(batch, region * rises.shape[1] + step, batch.k)
                    n_scored += batch.n_active * PANEL
                for i in range(count):
                    self.measure_waiting(batch, i)
            self.write(batch, found, least, last)
        return n_scored

    cdef int begin(
        self, Batch& batch, const double* points, int count, int k, double slack
    ) except -1 nogil:
        cdef Py_ssize_t width = self.bounds.get().width
        cdef int i
        batch.k, batch.slack, batch.work, batch.n_active = k, slack, 0, 0
        batch.queries.resize(count)
        batch.rows.resize(count + 1)
        batch.words.resize(count * width)
        batch.offsets.resize(self.d + 1)
        batch.hits.resize(count * PANEL + 1)
        for i in range(count):
            batch.queries[i].point = points + i * self.d
            batch.queries[i].offset = self.bounds.get().round_query(
                points + i * self.d, batch.offsets.data(), &batch.words[i * width], batch.rows[i]
            )
            self.forget(batch, i)
            self.activate(batch, i)
        batch.rows[count] = batch.rows[0]
        batch.rows[count].bar = NAN
        return 0

    cdef inline void forget(self, Batch& batch, int i) noexcept nogil:
        cdef Query* query = &batch.queries[i]
        clear(&query.best)
        clear(&query.likely)
        query.guess, query.n_waiting, batch.rows[i].bar = INFINITY, 0, FLT_MAX

    cdef inline void activate(self, Batch& batch, int i) noexcept nogil:
        batch.active[batch.n_active], batch.tiles[batch.n_active] = i, &batch.rows[i]
        batch.n_active += 1

    cdef int scan_all(self, Batch& batch, bint guesses) except -1 nogil:
        """A guess at each bar saves most hits. It is too low for about one query in a thousand."""
        cdef Py_ssize_t panel, n_panels = self.panels.shape[0]
        cdef double expected  # of a list's points, in the panels so far
        cdef int place, rank
        for panel in range(n_panels):
            expected = batch.k * (panel + 1.0) / n_panels
            rank = min(batch.k, <int>(expected + 3 * sqrt(expected)) + 3)
            self.scan(batch, panel, rank if guesses else 0)
        for place in range(batch.n_active):
            self.measure_waiting(batch, batch.active[place])
        return 0

    cdef int scan(self, Batch& batch, Py_ssize_t panel, int rank) except -1 nogil:
        """Notes the active queries' hits. Unless `rank` is 0, that likely score lowers a bar."""
        cdef int i, number, n_rows = batch.n_active
        cdef Query* query
        cdef Row* row
        cdef Hit hit
        cdef double likely
        while n_rows % TILE:
            batch.tiles[n_rows] = &batch.rows.back()
            n_rows += 1
        for number in range(self.bounds.get().filter(panel, batch.tiles, n_rows, &batch.hits[0])):
            hit = batch.hits[number]
            i = batch.active[hit.row]
            query, row = &batch.queries[i], &batch.rows[i]
            if hit.score > row.bar:
                continue
            query.scores[query.n_waiting] = hit.score
            query.waiting[query.n_waiting] = self.panels[panel, hit.place]
            query.n_waiting += 1
            if rank:
                likely = self.bounds.get().likely_above(hit, panel, row[0], query.offset)
                if likely < query.likely.values[batch.k - 1]:
                    offer(&query.likely, batch.k, likely, 0)
                if query.likely.values[rank - 1] < row.bar:
                    query.guess = row.bar = <float>query.likely.values[rank - 1]
            if query.n_waiting == WAITING:
                self.measure_waiting(batch, i)
        batch.work += n_rows * PANEL * self.d
        if batch.work > POLL_WORK:
            batch.work = 0
            poll()
        return 0

    cdef inline void measure_waiting(self, Batch& batch, int i) noexcept nogil:
        cdef Query* query = &batch.queries[i]
        cdef int place
        for place in range(query.n_waiting):
            if query.scores[place] <= batch.rows[i].bar:
                self.measure(batch, i, query.waiting[place])
                self.set_bar(batch, i)
        query.n_waiting = 0

    cdef inline void measure(self, Batch& batch, int i, int32_t j) noexcept nogil:
        cdef Query* query = &batch.queries[i]
        cdef int place
        for place in range(batch.k):
            if query.best.points[place] == j and query.best.values[place] < INFINITY:
                return
        cdef double value = self.prices[j] + ground_cost(
            self.metric, query.point, &self.points[j, 0], self.d
        )
        if value < query.best.values[batch.k - 1]:
            offer(&query.best, batch.k, value, j)
        batch.work += MEASURING * self.d

    cdef inline float exact_bar(self, Batch& batch, int i) noexcept nogil:
        return self.bounds.get().bar_for(cutoff(batch, i), batch.queries[i].offset)

    cdef inline void set_bar(self, Batch& batch, int i) noexcept nogil:
        batch.rows[i].bar = min(batch.rows[i].bar, self.exact_bar(batch, i))

    cdef inline void write(
        self, Batch& batch, int32_t[:, ::1] found, double[::1] least, double[::1] last
    ) noexcept nogil:
        cdef Py_ssize_t i, place
        for i in range(found.shape[0]):
            for place in range(batch.k):
                found[i, place] = batch.queries[i].best.points[place]
            least[i] = batch.queries[i].best.values[0]
            last[i] = batch.queries[i].best.values[batch.k - 1]


cdef inline double cutoff(Batch& batch, int i) noexcept nogil:
    """Only a point of a lower value is still wanted."""
    return batch.queries[i].best.values[batch.k - 1] - batch.slack

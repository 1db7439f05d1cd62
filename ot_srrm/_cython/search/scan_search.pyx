"""Finds the points of least cost + price by blocked matrix products, for unsquared costs.

The products are float32 and only rule points out, with an allowance for their worst rounding.
Whatever passes is measured again in float64, so the answer is exact.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, uint32_t
from libcpp.vector cimport vector

from ..costs.ground cimport CHEBYSHEV, CITYBLOCK, Metric, euclidean_floor, ground_cost
from .shortlist cimport Shortlist, clear, offer
from ..core.interrupts cimport poll
from ..core.simd cimport active_level, lowest_bit


cdef extern from "search/scan_search.hpp" namespace "srrm::scan" nogil:
    enum:
        PANEL, TILE_ROWS
    ctypedef void (*Filter)(const float*, const float*, Py_ssize_t, uint32_t*) noexcept
    Filter filter_for(int level, int kind)

cdef enum:
    BATCH = 16 * TILE_ROWS  # queries that share a panel while it is in the cache
    POLL_WORK = 1 << 21


cdef inline float rounded_up(double value) noexcept nogil:
    value += 2.0 ** -20 * fabs(value) + 1e-30
    return <float>max(value, -1e37) if value < 1e37 else <float>INFINITY


@cython.final
cdef class ScanSearch:
    cdef const double[:, ::1] points
    cdef const double[::1] prices
    cdef double[::1] centre
    cdef float[:, :, ::1] panels
    cdef Py_ssize_t n, d, panel_step
    cdef double scale, cost_scale, allowance
    cdef Metric metric
    cdef Filter filter
    cdef bint by_products  # or by the differences themselves

    def __cinit__(self, const double[:, ::1] points, Metric metric):
        self.points, self.metric, self.n, self.d = points, metric, points.shape[0], points.shape[1]
        self.filter = filter_for(active_level(), metric[0])
        self.by_products = metric[0] not in (CITYBLOCK, CHEBYSHEV)
        self.allowance = (8 + self.d * (metric[0] != CHEBYSHEV)) * 2.0 ** -22
        sample = np.asarray(points)[::self.n // 32 + 1]
        self.centre = np.median(sample, axis=0)
        spread = np.abs(sample - self.centre).max()
        self.scale = 1 / spread if spread > 1e-100 else 1
        self.cost_scale = self.scale
        if metric[0] > CHEBYSHEV:  # filtered by the Euclidean distance
            self.cost_scale /= euclidean_floor(metric[0], metric[1], self.d)
        cdef Py_ssize_t i, n_panels = (self.n + PANEL - 1) // PANEL
        self.panels = np.zeros((n_panels, self.d + 2, PANEL), np.float32)
        # Scattered visits: in spatial order the shortlist would improve at every step.
        self.panel_step = <Py_ssize_t>(0.618 * n_panels) + 1
        while np.gcd(self.panel_step, n_panels) > 1:
            self.panel_step += 1
        with nogil:
            for i in range(self.n):
                self.convert(&points[i, 0], 1, &self.panels[i // PANEL, 0, i % PANEL], PANEL)
                if i % 4096 == 4095:
                    poll()

    cdef void convert(
        self, const double* point, double factor, float* out, Py_ssize_t stride
    ) noexcept nogil:
        """Write the float32 coordinates, then the norm term with the allowance taken off."""
        cdef double value, norm = 0
        cdef Py_ssize_t k
        for k in range(self.d):
            value = (point[k] - self.centre[k]) * self.scale
            if self.metric[0] == CHEBYSHEV:
                norm = max(norm, fabs(value))
            else:
                norm += value * value if self.by_products else fabs(value)
            out[k * stride] = <float>(factor * min(max(value, -1e15), 1e15))
        if norm >= 1e15:  # too far out for float32: never rule it out
            out[self.d * stride] = -INFINITY
        else:
            value = norm if self.by_products else 0
            out[self.d * stride] = <float>(value - self.allowance * norm - 1e-30)

    def set_prices(self, const double[::1] prices):
        cdef Py_ssize_t i
        self.prices = prices
        for i in range(self.n):
            self.panels[i // PANEL, self.d + 1, i % PANEL] = -rounded_up(
                -prices[i] * self.cost_scale
            )

    cdef int scan(
        self, const double* queries, Py_ssize_t count, int k, double slack, float* rows,
        Shortlist* best,
    ) except -1 nogil:
        cdef Py_ssize_t _, i, j, tile, panel = 0, work = 0, d = self.d
        cdef uint32_t masks[TILE_ROWS]
        cdef uint32_t mask
        cdef double value, factor = -2 if self.by_products else 1
        for i in range(count):
            clear(&best[i])
            self.convert(queries + i * d, factor, rows + i * (d + 2), 1)
            rows[i * (d + 2) + d + 1] = NAN  # no cutoff yet
        for _ in range(self.panels.shape[0]):
            for tile in range((count + TILE_ROWS - 1) // TILE_ROWS):
                self.filter(
                    &self.panels[panel, 0, 0], rows + tile * TILE_ROWS * (d + 2), d, masks
                )
                for i in range(tile * TILE_ROWS, min(count, (tile + 1) * TILE_ROWS)):
                    mask = masks[i % TILE_ROWS]
                    while mask:
                        j, mask = panel * PANEL + lowest_bit(mask), mask & (mask - 1)
                        if j >= self.n:
                            break
                        value = self.prices[j] + ground_cost(
                            self.metric, queries + i * d, &self.points[j, 0], d
                        )
                        if value < best[i].values[k - 1]:
                            offer(&best[i], k, value, <int32_t>j)
                            rows[i * (d + 2) + d + 1] = rounded_up(
                                (best[i].values[k - 1] - slack) * self.cost_scale
                            )
            panel = (panel + self.panel_step) % self.panels.shape[0]
            work += count * d
            if work > POLL_WORK:
                work = 0
                poll()
        return 0

    def query(
        self, const double[:, ::1] queries, double slack, int32_t[:, ::1] found, double[::1] least,
        double[::1] last,
    ):
        """As TreeSearch.query."""
        cdef Py_ssize_t i, count, first = 0
        cdef int place, k = <int>found.shape[1]
        cdef Shortlist best[BATCH]
        cdef vector[float] rows
        rows.resize(BATCH * (self.d + 2))
        with nogil:
            while first < queries.shape[0]:
                count = min(<Py_ssize_t>BATCH, queries.shape[0] - first)
                self.scan(&queries[first, 0], count, k, slack, rows.data(), best)
                for i in range(count):
                    for place in range(k):
                        found[first + i, place] = best[i].points[place]
                    least[first + i], last[first + i] = best[i].values[0], best[i].values[k - 1]
                first += count
                poll()

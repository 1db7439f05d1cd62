"""Newton's method on the smoothed dual of a set of candidate edges."""

cimport cython

import numpy as np

from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from ..core.side cimport Edges, Side, edges_of, side_of


cdef extern from "newton/newton.hpp" namespace "srrm::newton" nogil:
    cdef cppclass Slacks "srrm::Buffer<float>":
        size_t size()
        float* data()

    cdef cppclass Dual:
        Side sources, targets
        Edges edges
        const double* source_scales
        const double* target_scales
        double temperature, spare, gap, error
        vector[double] g
        Slacks slacks

    cdef cppclass Newton:
        Dual dual
        int n_threads
        void start() except +
        void step(double cooling) except +
        void write_tangent(double* tangent) except +
        void write_flows(double scale, int64_t* flows) except +
        void write_loads(double* loads, double* residuals) except +


@cython.final
cdef class SmoothedDual:
    """The sides are as in side.hpp, and the scales are their temperatures at the start."""

    cdef Newton newton
    cdef object sides, scales, edges  # the kernel points into them

    def __cinit__(self, sources, targets, scales, double spare, int n_threads):
        cdef const double[::1] source_scales = scales[0], target_scales = scales[1]
        cdef Dual* dual = &self.newton.dual
        self.scales = source_scales, target_scales
        self.set_sides(sources, targets)
        dual.source_scales, dual.target_scales = &source_scales[0], &target_scales[0]
        dual.g.assign(dual.targets.size + 1, 0)
        dual.spare, self.newton.n_threads = spare, n_threads

    def set_sides(self, sources, targets):
        """Their kinds and sizes may not change. A `start` must follow."""
        self.sides = sources, targets
        self.newton.dual.sources, self.newton.dual.targets = side_of(sources), side_of(targets)

    def start(self, starts, cols, costs, const double[::1] g):
        """Takes up these edges and potentials, with a few of Sinkhorn's steps."""
        self.edges, self.newton.dual.edges = (starts, cols, costs), edges_of(starts, cols, costs)
        cdef Py_ssize_t j
        with nogil:
            for j in range(g.shape[0]):
                self.newton.dual.g[j] = g[j]
            self.newton.start()

    def step(self, double cooling):
        with nogil:
            self.newton.step(cooling)

    def flows(self, double scale):
        """Rounded down to whole units, so many to each of the weights'. They must fit."""
        cdef int64_t[::1] flows = np.empty(self.newton.dual.slacks.size(), np.int64)
        with nogil:
            self.newton.write_flows(scale, &flows[0])
        return flows.base

    def loads(self):
        """The loads and their residuals, as in dual.hpp."""
        cdef Dual* dual = &self.newton.dual
        cdef double[:, ::1] nodes = np.empty((2, dual.sources.size + dual.targets.size))
        with nogil:
            self.newton.write_loads(&nodes[0, 0], &nodes[1, 0])
        return nodes.base

    def tangent(self):
        """After a step: how g would change on a straight way to eps = 0."""
        out = np.empty(self.newton.dual.targets.size)
        cdef double[::1] tangent = out
        with nogil:
            self.newton.write_tangent(&tangent[0])
        return out

    @property
    def g(self):
        return np.array(<double[:self.newton.dual.targets.size]>self.newton.dual.g.data())

    @property
    def slacks(self):
        return np.array(<float[:self.newton.dual.slacks.size()]>self.newton.dual.slacks.data())

    @property
    def kinds(self):
        return self.newton.dual.sources.kind, self.newton.dual.targets.kind

    @property
    def temperature(self):
        return self.newton.dual.temperature

    @property
    def gap(self):
        return self.newton.dual.gap

    @property
    def error(self):
        return self.newton.dual.error

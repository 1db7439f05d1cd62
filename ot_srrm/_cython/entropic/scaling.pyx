"""Sinkhorn's scaling of a stored kernel: one problem step by step, or many small ones whole."""

cimport cython

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, uintptr_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from .vectors cimport copied


cdef extern from "entropic/small_scaling.hpp" namespace "srrm::entropic" nogil:
    cdef struct DenseSteps:
        pass

    DenseSteps dense_steps_for(int level)

    cdef struct Rules:
        double reg, tol, value_tol, dearest, hottest, cooling, near
        int most_sweeps
        bint is_warm

    cdef cppclass SmallScaling:
        void prepare(int level, Py_ssize_t n, Py_ssize_t m, Rules rules) except +
        int solve(
            const double* costs, const double* a, const double* b, double offset, double* f,
            double* g, double* numbers,
        ) except +

    cdef cppclass Scaling:
        DenseSteps steps
        Py_ssize_t n, m
        const double* costs
        const double* a
        const double* b
        double rho_a, rho_b, error, mass
        double* g
        double* kernel
        vector[double] log_sums, wanted, loads
        Py_ssize_t height()
        Py_ssize_t width()
        void start(double reg) except +
        bint iterate(double tolerance, bint is_last) except +
        void absorb()
        double write_plan() except +


@cython.final
cdef class StoredKernel:
    """As in scaling.hpp. It moves `g` in place."""

    cdef Scaling scaling
    cdef object arrays, room  # the kernel points into them
    cdef readonly int n_iter

    def __cinit__(
        self, const double[:, ::1] costs, const double[::1] a, const double[::1] b, double rho_a,
        double rho_b, double[::1] g,
    ):
        cdef Scaling* scaling = &self.scaling
        self.arrays = costs, a, b, g
        scaling.steps = dense_steps_for(active_level())
        scaling.n, scaling.m, scaling.costs = costs.shape[0], costs.shape[1], &costs[0, 0]
        scaling.a, scaling.b, scaling.g = &a[0], &b[0], &g[0]
        scaling.rho_a, scaling.rho_b = rho_a, rho_b
        cdef double[::1] room = np.empty(scaling.height() * scaling.width() + 8)
        cdef Py_ssize_t skipped = (0 - <uintptr_t>&room[0]) % 64 // 8
        self.room, scaling.kernel = room.base[skipped:], &room[skipped]

    def solve(self, double reg, double tolerance, int most_iter):
        """Returns the error, which may be NaN. It gives up once `n_iter` reaches `most_iter`."""
        cdef Scaling* scaling = &self.scaling
        cdef int between_polls = 1 + (1 << 24) // (scaling.n * scaling.m)
        with nogil:
            scaling.error = NAN
            scaling.start(reg)
            while self.n_iter < most_iter:
                self.n_iter += 1
                if scaling.iterate(tolerance, self.n_iter == most_iter):
                    break
                if self.n_iter % between_polls == 0:
                    poll()
            scaling.absorb()
        return scaling.error

    def finish(self):
        """After a solve within its tolerance: the log sums, what the targets want and what they
        get, the mass, the plan and its cost. The next solve overwrites that plan.
        """
        cdef Scaling* scaling = &self.scaling
        cdef double cost
        with nogil:
            cost = scaling.write_plan()
        plan = self.room[:scaling.n * scaling.m].reshape(scaling.n, scaling.m)
        targets = copied(scaling.wanted), copied(scaling.loads)
        return copied(scaling.log_sums), *targets, scaling.mass, plan, cost


def scale_many(
    const double[:, :, ::1] costs, const double[:, ::1] a, const double[:, ::1] b,
    const double[::1] offsets, const int32_t[::1] asked, Rules rules, double[:, ::1] f,
    double[:, ::1] g, double[:, ::1] numbers, int32_t[::1] n_sweeps,
):
    """As `SmallScaling::solve`, for the problems that are asked. One matrix may serve all."""
    cdef SmallScaling scaling
    cdef Py_ssize_t place, k
    with nogil:
        scaling.prepare(active_level(), costs.shape[1], costs.shape[2], rules)
        for place in range(asked.shape[0]):
            k = asked[place]
            n_sweeps[k] = scaling.solve(
                &costs[k % costs.shape[0], 0, 0], &a[k, 0], &b[k, 0], offsets[k], &f[k, 0],
                &g[k, 0], &numbers[k, 0],
            )

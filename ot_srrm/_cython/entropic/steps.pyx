"""Steps on the targets' potential: Newton's on a sample of the pairs, and Sinkhorn's on all."""

cimport cython

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level


cdef extern from "entropic/sample_newton.hpp" namespace "srrm::entropic" nogil:
    cdef struct DenseSteps:
        pass

    DenseSteps dense_steps_for(int level)

    cdef cppclass SampleDual:
        DenseSteps steps
        int32_t n, m
        const int64_t* starts
        const int32_t* cols
        const double* log_shares
        const double* first_masses
        const double* first_wanted
        double growth, softness, error
        vector[double] x, log_sums, first_log_sums

    cdef cppclass Laplacian "srrm::newton::Laplacian":
        double strong

    cdef cppclass SampleNewton:
        Laplacian laplacian
        SampleDual dual
        int n_threads
        double damping
        bint needs_factors
        void start(const double* loads, const double* first, double radius) except +
        void advance(double tolerance) except +


cdef extern from "entropic/scaling.hpp" namespace "srrm::entropic" nogil:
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


cdef copied(const vector[double]& values):
    cdef double[::1] out = np.empty(values.size())
    cdef size_t k
    for k in range(values.size()):
        out[k] = values[k]
    return out.base


def solve_on_sample(
    const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] log_shares,
    const double[::1] masses, const double[::1] wanted, const double[::1] loads,
    const double[::1] first, double growth, double softness, double radius, double tolerance,
    int most_steps, tuning, bint needs_factors, int n_threads,
):
    """As in sample_newton.hpp: x, the rise of each source's log sum, and the error.

    Then come `tuning` and `needs_factors` for the next call.
    """
    cdef SampleNewton newton
    cdef SampleDual* dual = &newton.dual
    dual.steps, dual.n, dual.m = dense_steps_for(active_level()), masses.shape[0], wanted.shape[0]
    dual.starts, dual.cols, dual.log_shares = &starts[0], &cols[0], &log_shares[0]
    dual.first_masses, dual.first_wanted = &masses[0], &wanted[0]
    dual.growth, dual.softness = growth, softness
    newton.n_threads, newton.needs_factors = n_threads, needs_factors
    newton.damping, newton.laplacian.strong = tuning
    with nogil:
        newton.start(&loads[0], &first[0], radius)
        while most_steps and dual.error > tolerance:
            poll()
            newton.advance(tolerance)
            most_steps -= 1
    rises = copied(dual.log_sums) - copied(dual.first_log_sums)
    tuning = newton.damping, newton.laplacian.strong
    return copied(dual.x), rises, dual.error, tuning, newton.needs_factors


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

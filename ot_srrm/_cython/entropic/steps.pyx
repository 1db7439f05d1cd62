"""Newton's steps on a sample of the pairs, and the level to which capped points fill."""

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from .vectors cimport copied


cdef extern from "entropic/sample_newton.hpp" namespace "srrm::entropic" nogil:
    cdef struct DenseSteps:
        pass

    DenseSteps dense_steps_for(int level)

    cdef struct Vessel:
        double depth, weight

    double water_level(vector[Vessel]& vessels, double mass)

    cdef cppclass SampleDual:
        DenseSteps steps
        int32_t n, m
        const int64_t* starts
        const int32_t* cols
        const double* log_shares
        const double* first_masses
        const double* first_wanted
        const double* limits
        const double* depths
        const double* caps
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


def solve_on_sample(
    const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] log_shares,
    const double[::1] masses, const double[::1] wanted, const double[::1] loads,
    const double[::1] first, double growth, double softness, double radius, double tolerance,
    int most_steps, tuning, bint needs_factors, int n_threads, const double[::1] limits,
    const double[::1] depths, const double[::1] caps,
):
    """As in sample_newton.hpp: x, the rise of each source's log sum, and the error.

    Then come `tuning` and `needs_factors` for the next call. The last three arguments are None
    where there are no caps.
    """
    cdef SampleNewton newton
    cdef SampleDual* dual = &newton.dual
    dual.steps, dual.n, dual.m = dense_steps_for(active_level()), masses.shape[0], wanted.shape[0]
    dual.starts, dual.cols, dual.log_shares = &starts[0], &cols[0], &log_shares[0]
    dual.first_masses, dual.first_wanted = &masses[0], &wanted[0]
    dual.growth, dual.softness = growth, softness
    if limits is not None:
        dual.limits, dual.depths = &limits[0], &depths[0]
    if caps is not None:
        dual.caps = &caps[0]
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


def level_of(const double[::1] depths, const double[::1] weights):
    """As in water_level.hpp, for a mass of 1."""
    cdef vector[Vessel] vessels
    cdef Py_ssize_t k
    cdef double level
    with nogil:
        vessels.resize(depths.shape[0])
        for k in range(depths.shape[0]):
            vessels[k] = Vessel(depths[k], weights[k])
        level = water_level(vessels, 1)
    return level

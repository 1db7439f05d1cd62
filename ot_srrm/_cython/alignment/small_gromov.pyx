"""Gromov-Wasserstein between matrices so small that Python would take most of each step."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level

ctypedef int (*Poll)() except -1 nogil


cdef extern from "alignment/many_starts.hpp" namespace "srrm::alignment" nogil:
    cdef struct Limits:
        double tol
        int max_steps

    cdef cppclass Table:
        double* operator[](int row)

    cdef cppclass Iterate:
        Table plan
        vector[double] losses
        bint is_converged

    cdef cppclass ManyStarts:
        Iterate best

        ManyStarts(
            const double* C, const int64_t* supply, int n,
            const double* D, const int64_t* demand, int m,
            const double* linear, Limits limits, int level, Poll poll,
        ) except +
        bint descend_from(const double* plan) except +
        bint search(const double* turns, int n_turns, int n_cells, int n_finalists) except +


cdef int is_done(bint goes_on) except -1 nogil:
    return 1 if goes_on else -1  # poll has raised already


cdef const double* or_null(const double[:, ::1] matrix) noexcept:
    if matrix is None:
        return NULL
    return &matrix[0, 0]


def best_plan(
    const double[:, ::1] C,
    const double[:, ::1] D,
    const double[:, ::1] linear,
    const int64_t[::1] supply,
    const int64_t[::1] demand,
    const double[:, ::1] initial,
    const double[:, :, ::1] turns,
    int n_turns,
    int n_cells,
    int n_finalists,
    double tol,
    int max_steps,
):
    """A dense plan whose shares sum to 1, the loss after each step, and whether they converged.

    `linear` may be None. An `initial` plan stands in for all other starts.
    """
    cdef int n = C.shape[0], m = D.shape[0]
    cdef const double* between = or_null(linear)
    cdef const double* first = or_null(initial)
    cdef const double* turned = &turns[0, 0, 0]
    cdef unique_ptr[ManyStarts] starts
    starts.reset(
        new ManyStarts(
            &C[0, 0], &supply[0], n, &D[0, 0], &demand[0], m, between,
            Limits(tol, max_steps), active_level(), poll,
        )
    )
    with nogil:
        if first:
            is_done(starts.get().descend_from(first))
        else:
            is_done(starts.get().search(turned, n_turns, n_cells, n_finalists))
    plan = np.empty((n, m))
    cdef double[:, ::1] shares = plan
    memcpy(&shares[0, 0], starts.get().best.plan[0], n * m * sizeof(double))
    return plan, starts.get().best.losses, starts.get().best.is_converged

"""Plans that are forests: from real flows to whole units, and optimal under smooth penalties."""

from libc.stdint cimport int32_t, int64_t

from ..core.interrupts cimport poll
from ..core.side cimport Edges, Side, edges_of, side_of


cdef extern from "simplex/repair.hpp" namespace "srrm::simplex" nogil:
    cdef cppclass Paths:
        Edges edges
        const int32_t* rows
        const float* slacks
        int64_t* flows
        int32_t n, m

    cdef cppclass Repair:
        Paths paths
        int64_t* lacks
        int64_t* residuals[2]
        int64_t missing
        bint has_total
        double tolerated
        int most_passes
        int (*poll)() except -1 nogil
        bint run() except +*


cdef extern from "simplex/crossover.hpp" namespace "srrm::simplex" nogil:
    cdef struct Entries:
        const int32_t* rows
        const int32_t* cols
        int64_t* masses
        int64_t size

    cdef cppclass Crossover:
        int (*poll)() except -1 nogil
        void run(
            Entries, const double*, const int32_t*, int32_t n, int32_t m, int64_t n_shared, int
        ) except +*


cdef extern from "simplex/forest.hpp" namespace "srrm::simplex" nogil:
    cdef cppclass Forest:
        Side sides[2]
        Edges edges
        const int32_t* rows
        double* flows
        double* potentials
        double slack
        int (*poll)() except -1 nogil
        bint run() except +*


def repair_marginals(
    edges, const float[::1] slacks, int64_t[::1] lacks, int64_t[:, ::1] residuals, missing,
    double tolerated, int most_passes,
):
    """In place, as in repair.hpp; says if it succeeded. `missing` is None if any total will do."""
    cdef Repair repair
    cdef const int32_t[::1] rows = edges.rows
    cdef int64_t[::1] flows = edges.flows
    cdef bint is_done
    cdef Paths* paths = &repair.paths
    paths.edges = edges_of(edges.starts, edges.cols, edges.costs)
    paths.rows, paths.flows, paths.slacks = &rows[0], &flows[0], &slacks[0]
    paths.n, paths.m = len(edges.starts) - 1, lacks.shape[0] + 1 - len(edges.starts)
    repair.lacks, repair.tolerated, repair.poll = &lacks[0], tolerated, poll
    repair.residuals[0], repair.residuals[1] = &residuals[0, 0], &residuals[1, 0]
    repair.most_passes = most_passes
    repair.missing, repair.has_total = missing or 0, missing is not None
    with nogil:
        is_done = repair.run()
    return is_done


def cancel_cycles(
    plan, const double[::1] costs, const int32_t[::1] places, int32_t m, int n_threads,
    int64_t n_shared=0,
):
    """In place, at no higher cost. Source i lies near target ``places[i]``.

    The first `n_shared` entries end at dummies, which are near all points.
    """
    cdef const int32_t[::1] rows = plan.rows, cols = plan.cols
    cdef int64_t[::1] masses = plan.masses
    cdef Crossover crossover
    crossover.poll = poll
    if rows.shape[0]:
        with nogil:
            crossover.run(
                Entries(&rows[0], &cols[0], &masses[0], rows.shape[0]), &costs[0], &places[0],
                <int32_t>places.shape[0], m, n_shared, n_threads,
            )


def solve_on_forests(sides, edges, double[::1] flows, double[::1] potentials, double slack):
    """In place, from flows on a forest. Afterwards no edge gains more than `slack`."""
    cdef const int32_t[::1] rows = edges.rows
    cdef Forest forest
    forest.sides[0], forest.sides[1] = side_of(sides[0]), side_of(sides[1])
    forest.edges, forest.rows = edges_of(edges.starts, edges.cols, edges.costs), &rows[0]
    forest.flows, forest.potentials, forest.slack = &flows[0], &potentials[0], slack
    forest.poll = poll
    with nogil:
        forest.run()

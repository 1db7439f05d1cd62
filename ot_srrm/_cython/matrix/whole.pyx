"""One cost matrix at a time: building it and solving it."""

cimport cython

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libcpp.memory cimport unique_ptr

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from ..costs.ground cimport Metric
from .parts cimport INTERRUPTED, SOLVED, Answer, Exact, Filler, Matrix, Solver, Status


class Infeasible(ValueError):
    """Every plan needs a forbidden pair."""


cdef int is_solved(Status status) except -1 nogil:
    return -1 if status == INTERRUPTED else status == SOLVED  # poll has raised already


cdef Exact* new_exact(double precision) except NULL:
    return new Exact(active_level(), poll, precision)


cdef int solve_exact(
    Exact* exact, const Matrix& matrix, double tol, double rounding, Answer& out
) except -1 nogil:
    """Whether it is solved."""
    return is_solved(exact.solve(matrix, tol, rounding, out))


cdef Filler* new_filler(int kind, double p) except NULL:
    return new Filler(active_level(), kind, p)


cdef int fill(
    Filler* filler, const double* sources, Py_ssize_t n, const double* targets, Py_ssize_t m,
    Py_ssize_t d, double* out,
) except -1 nogil:
    filler.fill(sources, n, targets, m, d, out)
    return 0


cdef Matrix dense(const double[:, ::1] costs) noexcept:
    cdef Matrix matrix
    matrix.costs, matrix.n, matrix.m = &costs[0, 0], costs.shape[0], costs.shape[1]
    return matrix


@cython.boundscheck(False)  # a matrix may store no entry
cdef Matrix dense_or_sparse(costs) except *:
    """From an array, or from compressed rows: starts, columns, costs and the count of columns."""
    if not isinstance(costs, tuple):
        return dense(costs)
    cdef const int64_t[::1] starts = costs[0]
    cdef const int32_t[::1] columns = costs[1]
    cdef const double[::1] stored = costs[2]
    cdef Matrix matrix
    matrix.costs, matrix.n, matrix.m = &stored[0], starts.shape[0] - 1, costs[3]
    matrix.starts, matrix.columns = &starts[0], &columns[0]
    return matrix


cdef const double* or_null(const double[::1] weights) noexcept:
    if weights is None:
        return NULL
    return &weights[0]


def solve_weights(
    costs, const double[::1] a, const double[::1] b, double tolerance, double precision, double tol
):
    """Rows, columns and masses of the plan, f, g, its cost, their bound, and if it is a bijection.

    The weights may be None. Their totals may differ by the relative `tolerance`. It gives None if
    anything is amiss.
    """
    cdef Matrix matrix = dense_or_sparse(costs)
    cdef unique_ptr[Exact] exact
    exact.reset(new_exact(precision))
    if not exact.get().weigh(or_null(a), matrix.n, or_null(b), matrix.m, tolerance):
        return None
    cdef Py_ssize_t n = matrix.n, room = n + matrix.m
    places, numbers = np.empty((2, room), np.int32), np.empty((2, room))
    cdef int32_t[:, ::1] ends = places
    cdef double[:, ::1] reals = numbers
    cdef Answer out = Answer(
        &ends[0, 0], &ends[1, 0], &reals[0, 0], &reals[1, 0], &reals[1, n], 0, 0, 0
    )
    cdef bint is_done
    with nogil:
        is_done = solve_exact(exact.get(), matrix, tol, 2.0 ** -51, out)
    if not is_done or not fabs(out.value) < INFINITY:
        return None
    return (
        places[0, :out.n_entries], places[1, :out.n_entries], numbers[0, :out.n_entries],
        numbers[1, :n], numbers[1, n:], out.value, out.bound, exact.get().is_bijection(),
    )


def solve_units(
    costs, const int64_t[::1] supply, const int64_t[::1] demand=None, const double[::1] hint=None
):
    """Rows, columns and flows of an optimal plan, each row's least cost + price, and the prices.

    Without `demand` each row gets a column of its own, and `supply` holds a one for each column.
    That may be given up on, and then raises Infeasible too. A `hint` holds finite prices of a
    similar problem.
    """
    cdef unique_ptr[Solver] owner
    owner.reset(new Solver(active_level(), poll))
    cdef Solver* solver = owner.get()
    solver.hint = or_null(hint)
    cdef Matrix matrix = dense_or_sparse(costs)
    with nogil:
        if not is_solved(
            solver.assign_rows(matrix, &supply[0]) if demand is None
            else solver.solve_fully(matrix, &supply[0], &demand[0], 0)
        ):
            with gil:
                raise Infeasible
    cdef Py_ssize_t count = 0, room = matrix.n + matrix.m
    plan = [np.empty(room, kind) for kind in (np.int32, np.int32, np.int64)]
    cdef int32_t[::1] rows = plan[0], cols = plan[1]
    cdef int64_t[::1] flows = plan[2]
    for pair in solver.pool:
        if pair.flow:
            rows[count], cols[count], flows[count] = pair.row, pair.column, pair.flow
            count += 1
    values = np.array(<double[:matrix.n]>solver.values.data())
    prices = np.array(<double[:matrix.m]>solver.prices.data())
    return plan[0][:count], plan[1][:count], plan[2][:count], values, prices


def fill_costs(
    const double[:, ::1] sources, const double[:, ::1] targets, Metric metric, double[:, ::1] out
):
    """out[i, j] = the cost from sources[i] to targets[j]"""
    cdef unique_ptr[Filler] filler
    filler.reset(new_filler(metric[0], metric[1]))
    with nogil:
        fill(
            filler.get(), &sources[0, 0], out.shape[0], &targets[0, 0], out.shape[1],
            sources.shape[1], &out[0, 0],
        )

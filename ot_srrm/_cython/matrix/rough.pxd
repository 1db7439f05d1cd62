# Between points of many coordinates, filling the matrix takes longer than solving it. So it is
# solved on lower bounds, and only the costs near the optimum are measured. Once the plan pays only
# measured costs it is optimal, and its potentials are feasible for the true costs too.

from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from ..core.simd cimport active_level
from ..costs.ground cimport EUCLIDEAN, Metric, ground_cost
from ..search.scan_bounds cimport Cloud
from .parts cimport Answer, Exact, Matrix
from .whole cimport solve_exact


cdef extern from "matrix/rough.hpp" namespace "srrm::matrix" nogil:
    bint fill_roughly(int, int, Cloud, Cloud, Py_ssize_t, double* bounds, double* doubts) except +

cdef enum:
    FEWEST_AXES = 256  # with fewer, the second solve takes longer than the products save
    FEWEST_POINTS = 32  # with fewer, rounding them does
    MOST_SOLVES = 4  # two are usual
    MEASURING = 8  # entries of a filled matrix that take as long as one that is measured alone


cdef inline bint suits_rough_costs(Metric metric, Py_ssize_t d) noexcept nogil:
    return metric[0] <= EUCLIDEAN and d >= FEWEST_AXES


cdef inline int solve_roughly(
    Exact* exact, Cloud x, Cloud y, Py_ssize_t d, Metric metric, double* costs, double rounding,
    Answer& out,
) except -1 nogil:
    """Whether it is solved. `costs` gets the bounds, and the costs that were measured."""
    if not suits_rough_costs(metric, d) or min(x.size, y.size) < FEWEST_POINTS:
        return 0
    cdef vector[double] doubts
    cdef Py_ssize_t _, i, j, k, n_left = x.size * y.size // MEASURING + 2 * (x.size + y.size)
    doubts.resize(x.size * y.size)
    if not fill_roughly(active_level(), metric[0], x, y, d, costs, doubts.data()):
        return 0
    cdef Matrix matrix
    matrix.costs, matrix.n, matrix.m = costs, <int32_t>x.size, <int32_t>y.size
    for _ in range(MOST_SOLVES):
        if not solve_exact(exact, matrix, 0, rounding, out):
            return 0
        for k in range(out.n_entries):
            if doubts[out.rows[k] * y.size + out.columns[k]]:
                break
        else:
            return 1
        for i in range(x.size):
            for j in range(y.size):
                k = i * y.size + j
                if doubts[k] and costs[k] - out.f[i] - out.g[j] <= 2 * doubts[k]:
                    costs[k] = ground_cost(metric, x.points + i * d, y.points + j * d, d)
                    doubts[k], n_left = 0, n_left - 1
            if n_left < 0:
                return 0
    return 0

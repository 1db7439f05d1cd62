"""Checks and solves many small problems between clouds in one call.

It only says which problems it has solved. Those with anything amiss or extreme are left to the
general path, which can name the fault or rescale.
"""

cimport cython

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..core.simd cimport active_level
from ..costs.ground cimport Metric
from .parts cimport INTERRUPTED, SOLVED, Answer, Exact, Filler, Matrix, Status

cdef enum:
    POLL_WORK = 1 << 22


cdef struct Member:
    const double* values
    int32_t size


cdef int list_members(vector[Member]& members, given, int ndim) except -1:
    """From None, one float64 array of `ndim` axes, a stack of them, or a list of them or None."""
    cdef Py_buffer view
    cdef Py_ssize_t k
    if given is None:
        members.push_back(Member(NULL, 0))
    elif isinstance(given, list):
        for item in given:
            list_members(members, item, ndim)
    else:
        PyObject_GetBuffer(given, &view, PyBUF_C_CONTIGUOUS)
        for k in range(view.shape[0] if view.ndim > ndim else 1):
            members.push_back(Member(
                <const double*>view.buf + k * (view.len // view.shape[0] // 8),
                <int32_t>view.shape[view.ndim - ndim],
            ))
        PyBuffer_Release(&view)
    return 0


cdef inline Member pick(const vector[Member]& members, Py_ssize_t k) noexcept nogil:
    return members[k if members.size() > 1 else 0]


cdef bint has_plain_costs(double* costs, const Exact* exact, int32_t n, int32_t m) noexcept nogil:
    """Whether the costs are finite and in range. Those of padding that are not get forbidden."""
    cdef const int64_t* sent = exact.sources.units.data()
    cdef const int64_t* wanted = exact.targets.units.data()
    cdef Py_ssize_t i, j, row = 0, column = 0
    cdef double cost, largest = 0
    while not sent[row]:
        row += 1
    while not wanted[column]:
        column += 1
    # By the triangle inequality, one row and one column bound them all.
    for i in range(n + m):
        cost = costs[i * m + column] if i < n else costs[row * m + i - n]
        if sent[i] if i < n else wanted[i - n]:
            largest = max(largest, cost) if cost == cost else INFINITY
        elif not cost < 1e100:
            for j in range(m if i < n else n):
                costs[i * m + j if i < n else j * m + i - n] = INFINITY
    return 1e-100 < largest < 1e100


@cython.final
cdef class SmallProblems:
    """Problem k owns the places from ``starts[k]`` on, one for each of its points.

    There, `ends` and `masses` hold its plan, lengthened by copies of its last entry without mass,
    and `potentials` holds f and then g, centred. Without `keeps_plans` there are none.
    """

    cdef vector[Member] sources, targets, a, b
    cdef object inputs
    cdef const int64_t[:, ::1] pairs
    cdef Py_ssize_t d
    cdef Metric metric
    cdef double tol, tolerance
    cdef bint keeps_plans
    cdef readonly object starts, ends, masses, potentials, values, bounds, n_entries, is_bijection
    cdef int64_t[::1] first_places
    cdef int32_t[:, ::1] places, counts
    cdef double[:, ::1] numbers, sums

    def __cinit__(
        self, sources, targets, a, b, Py_ssize_t count, Py_ssize_t dimension, Metric metric,
        double tol, double tolerance, pairs=None, bint keeps_plans=True,
    ):
        """Each of the four is one array for all problems, a stack or a list; weights may be None.

        Problem k takes member k of each, or source ``pairs[k, 0]`` and target ``pairs[k, 1]``.
        It counts as solved once `tol` is proven. Its totals may differ by a relative `tolerance`.
        """
        self.inputs, self.pairs, self.d = (sources, targets, a, b), pairs, dimension
        self.metric, self.tol, self.tolerance, self.keeps_plans = metric, tol, tolerance, keeps_plans
        list_members(self.sources, sources, 2)
        list_members(self.targets, targets, 2)
        list_members(self.a, a, 1)
        list_members(self.b, b, 1)
        self.first_places = self.starts = np.zeros(count + 1, np.int64)
        cdef Py_ssize_t k
        for k in range(count if keeps_plans else 0):
            self.first_places[k + 1] = self.first_places[k] + (
                pick(self.sources, self.member(k, 0)).size
                + pick(self.targets, self.member(k, 1)).size
            )
        self.places = self.ends = np.empty((2, self.first_places[count]), np.int32)
        self.numbers = numbers = np.empty((2, self.first_places[count]))
        self.sums = sums = np.zeros((2, count))
        self.counts = counts = np.full((2, count), -1, np.int32)
        self.masses, self.potentials = numbers[0], numbers[1]
        self.values, self.bounds = sums[0], sums[1]
        self.n_entries, self.is_bijection = counts[0], counts[1]  # -1 while unsolved

    cdef inline Py_ssize_t member(self, Py_ssize_t k, int side) noexcept nogil:
        return k if self.pairs is None else self.pairs[k, side]

    def solve(self, Py_ssize_t first, Py_ssize_t last):
        """Any thread may take a range of the problems."""
        cdef unique_ptr[Exact] exact
        cdef unique_ptr[Filler] filler
        exact.reset(new Exact(active_level(), poll))
        filler.reset(new Filler(active_level(), self.metric[0], self.metric[1]))
        cdef vector[double] costs
        cdef vector[int32_t] unkept
        cdef Py_ssize_t k, work = 0
        with nogil:
            for k in range(first, last):
                self.solve_one(k, exact.get(), filler.get(), costs, unkept)
                work += costs.size() * (self.d + 64)
                if work > 64 * POLL_WORK:
                    work = 0
                    poll()

    cdef int solve_one(
        self, Py_ssize_t k, Exact* exact, Filler* filler, vector[double]& costs,
        vector[int32_t]& unkept,
    ) except -1 nogil:
        cdef Member x = pick(self.sources, self.member(k, 0))
        cdef Member y = pick(self.targets, self.member(k, 1))
        cdef const double* a = pick(self.a, self.member(k, 0)).values
        cdef const double* b = pick(self.b, self.member(k, 1)).values
        cdef Py_ssize_t place, room = x.size + y.size, size = <Py_ssize_t>x.size * y.size
        if not exact.weigh(a, x.size, b, y.size, self.tolerance):
            return 0
        costs.resize(size + 2 * room)
        filler.fill(x.values, x.size, y.values, y.size, self.d, costs.data())
        if not has_plain_costs(costs.data(), exact, x.size, y.size):
            return 0
        cdef Answer out
        if self.keeps_plans:
            place = self.first_places[k]
            out.rows, out.columns = &self.places[0, place], &self.places[1, place]
            out.masses, out.f = &self.numbers[0, place], &self.numbers[1, place]
        else:
            unkept.resize(2 * room)
            out.rows, out.columns = &unkept[0], &unkept[room]
            out.masses, out.f = &costs[size], &costs[size + room]
        out.g = out.f + x.size
        cdef Matrix matrix
        matrix.costs, matrix.n, matrix.m = costs.data(), x.size, y.size
        cdef Status status = exact.solve(matrix, 0, (self.d + 8) * 2.0 ** -52, out)
        if status != SOLVED:
            return -1 if status == INTERRUPTED else 0
        if not out.bound > 0:
            out.bound = 0
            for place in range(room):
                out.f[place] = 0
        for place in range(out.n_entries, room):
            out.rows[place], out.columns[place] = out.rows[place - 1], out.columns[place - 1]
            out.masses[place] = 0
        if out.value <= (1 + self.tol) * out.bound and 1e-200 < exact.sources.total < 1e200:
            self.sums[0, k], self.sums[1, k] = out.value, out.bound
            self.counts[0, k], self.counts[1, k] = out.n_entries, exact.is_bijection()
        return 0

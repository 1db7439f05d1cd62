"""Checks and solves many small problems between clouds in one call.

It only says which problems it has solved. Those with anything amiss or extreme are left to the
general path, which can name the fault or rescale.
"""

cimport cython

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from ..costs.ground cimport CITYBLOCK, SQEUCLIDEAN, Metric, ground_cost
from ..search.scan_bounds cimport Cloud
from .parts cimport Answer, Exact, Filler, Matrix
from .rough cimport solve_roughly, suits_rough_costs
from .whole cimport fill, new_exact, new_filler, solve_exact

cdef enum:
    POLL_WORK = 1 << 22

cdef double LEAST_GAIN = 1e-3  # of the value; the solver proves 1e-11 of that


def terms_of_a_cost(Metric metric, Py_ssize_t dimension):
    """How many terms of a plain sum take as long. Rough costs are about 16 times as fast."""
    return dimension // 16 if suits_rough_costs(metric, dimension) else dimension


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


cdef struct Kept:  # a cloud without its padding
    const double* points
    const double* weights
    int32_t size


cdef int drop_padding(
    Kept* cloud, Py_ssize_t d, vector[double]& copy, vector[int32_t]& rows
) except -1 nogil:
    """If there is padding, `rows` gets the rows that are kept."""
    cdef const double* weights = cloud.weights
    cdef Py_ssize_t i, k, count = 0
    for i in range(cloud.size if weights else 0):
        count += weights[i] != 0
    if count == 0 or count == cloud.size:
        return 0
    rows.clear()
    copy.resize(count * (d + 1))
    for i in range(cloud.size):
        if weights[i] != 0:
            for k in range(d):
                copy[count + rows.size() * d + k] = cloud.points[i * d + k]
            copy[rows.size()] = weights[i]
            rows.push_back(i)
    cloud[0] = Kept(&copy[count], &copy[0], <int32_t>count)
    return 0


cdef bint is_finite(Kept cloud, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(cloud.size * d):
        if not fabs(cloud.points[k]) < INFINITY:
            return False
    return True


cdef bint has_plain_costs(const double* costs, Py_ssize_t n, Py_ssize_t m) noexcept nogil:
    """Whether they are finite and in range. By the triangle inequality, a row and a column tell."""
    cdef Py_ssize_t i
    cdef double cost, largest = 0
    for i in range(n + m):
        cost = costs[i * m] if i < n else costs[i - n]
        largest = max(largest, cost) if cost == cost else INFINITY
    return 1e-100 < largest < 1e100


cdef bint has_clear_gain(
    const double* costs, Kept x, Kept y, double total, double value
) noexcept nogil:
    """Whether the product of the weights costs so much more than the plan that rounding is no
    matter. It looks at no more rows than that takes: costs are not negative.
    """
    cdef Py_ssize_t i, j
    cdef double of_row, product = 0, of_targets = 0 if y.weights else y.size
    for j in range(y.size if y.weights else 0):
        of_targets += y.weights[j]
    for i in range(x.size):
        of_row = 0
        for j in range(y.size):
            of_row += costs[i * y.size + j] * (y.weights[j] if y.weights else 1)
        product += of_row / of_targets * (x.weights[i] if x.weights else total / x.size)
        if product > (1 + LEAST_GAIN) * value:
            return True
    return False


cdef void restore_rows(
    const vector[int32_t]& rows, int32_t* ends, int32_t n_entries, double* potential
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n_entries):
        ends[k] = rows[ends[k]]
    for k in range(<Py_ssize_t>rows.size() - 1, -1, -1):
        potential[rows[k]] = potential[k]


cdef void fill_padding(
    Member cloud, const double* weights, double* potential, Member other,
    const double* other_weights, const double* other_potential, Py_ssize_t d, Metric metric,
) noexcept nogil:
    """The greatest feasible potential beside the other side's points of positive weight."""
    cdef Py_ssize_t i, j
    cdef double cost, h, rounding = (d + 8) * 2.0 ** -51
    for i in range(cloud.size):
        if weights[i] != 0:
            continue
        potential[i] = INFINITY
        for j in range(other.size):
            if other_weights == NULL or other_weights[j] != 0:
                cost = ground_cost(metric, cloud.values + i * d, other.values + j * d, d)
                cost, h = min(cost, 1e100) if cost == cost else 0, other_potential[j]
                potential[i] = min(potential[i], cost - h - rounding * (cost + fabs(h)))


cdef struct Scratch:
    vector[double] costs, source, target
    vector[int32_t] unkept, rows, cols


@cython.final
cdef class SmallProblems:
    """Problem k owns the places from ``first_places[k]`` on, one for each of its points.

    There, `ends` and `masses` hold its plan, lengthened by copies of its last entry without mass,
    and `potentials` holds f and then g, centred. Without `keeps_plans` there are none.
    """

    cdef vector[Member] sources, targets, a, b
    cdef object inputs
    cdef const int64_t[:, ::1] pairs
    cdef Py_ssize_t d
    cdef Metric metric
    cdef double tol, tolerance, precision
    cdef bint keeps_plans
    cdef readonly object ends
    cdef object per_place, per_problem, flags
    cdef int64_t[::1] first_places
    cdef int32_t[:, ::1] places, counts
    cdef double[:, ::1] numbers, sums

    def __cinit__(
        self, sources, targets, a, b, Py_ssize_t count, Py_ssize_t dimension, Metric metric,
        double tol, double tolerance, double precision, pairs=None, bint keeps_plans=True,
    ):
        """Each of the four is one array for all problems, a stack or a list; weights may be None.

        Problem k takes member k of each, or source ``pairs[k, 0]`` and target ``pairs[k, 1]``.
        It counts as solved once `tol` is proven. Its totals may differ by a relative `tolerance`.
        """
        self.inputs, self.pairs, self.d = (sources, targets, a, b), pairs, dimension
        self.metric, self.tol, self.tolerance = metric, tol, tolerance
        self.precision, self.keeps_plans = precision, keeps_plans
        list_members(self.sources, sources, 2)
        list_members(self.targets, targets, 2)
        list_members(self.a, a, 1)
        list_members(self.b, b, 1)
        self.first_places = np.zeros(count + 1, np.int64)
        cdef Py_ssize_t k
        for k in range(count if keeps_plans else 0):
            self.first_places[k + 1] = self.first_places[k] + (
                pick(self.sources, self.member(k, 0)).size
                + pick(self.targets, self.member(k, 1)).size
            )
        self.places = self.ends = np.empty((2, self.first_places[count]), np.int32)
        self.numbers = self.per_place = np.empty((2, self.first_places[count]))
        self.sums = self.per_problem = np.zeros((2, count))
        self.counts = self.flags = np.empty((2, count), np.int32)
        self.counts[:, :] = -1

    @property
    def masses(self):
        return self.per_place[0]

    @property
    def potentials(self):
        return self.per_place[1]

    @property
    def values(self):
        return self.per_problem[0]

    @property
    def bounds(self):
        return self.per_problem[1]

    @property
    def n_entries(self):
        """-1 while unsolved."""
        return self.flags[0]

    @property
    def is_bijection(self):
        return self.flags[1]

    def optimum(self, Py_ssize_t k):
        """The optimum of problem k, as `solve_weights` gives it."""
        if self.counts[0, k] < 0:
            return None
        cdef Py_ssize_t first = self.first_places[k], last = first + self.counts[0, k]
        cdef Py_ssize_t middle = first + pick(self.sources, self.member(k, 0)).size
        return (
            self.ends[0, first:last], self.ends[1, first:last], self.per_place[0, first:last],
            self.per_place[1, first:middle], self.per_place[1, middle:self.first_places[k + 1]],
            self.sums[0, k], self.sums[1, k], self.counts[1, k] > 0,
        )

    cdef inline Py_ssize_t member(self, Py_ssize_t k, int side) noexcept nogil:
        return k if self.pairs is None else self.pairs[k, side]

    def solve(self, Py_ssize_t first, Py_ssize_t last):
        """Any thread may take a range of the problems."""
        cdef unique_ptr[Exact] exact
        cdef unique_ptr[Filler] filler
        exact.reset(new_exact(self.precision))
        filler.reset(new_filler(self.metric[0], self.metric[1]))
        cdef Scratch scratch
        cdef Py_ssize_t k, work = 0
        with nogil:
            for k in range(first, last):
                self.solve_one(k, exact.get(), filler.get(), scratch)
                work += scratch.costs.size() * (self.d + 64)
                if work > 64 * POLL_WORK:
                    work = 0
                    poll()

    cdef int solve_one(
        self, Py_ssize_t k, Exact* exact, Filler* filler, Scratch& scratch
    ) except -1 nogil:
        cdef Member source = pick(self.sources, self.member(k, 0))
        cdef Member target = pick(self.targets, self.member(k, 1))
        cdef const double* a = pick(self.a, self.member(k, 0)).values
        cdef const double* b = pick(self.b, self.member(k, 1)).values
        cdef Kept x = Kept(source.values, a, source.size), y = Kept(target.values, b, target.size)
        drop_padding(&x, self.d, scratch.source, scratch.rows)
        drop_padding(&y, self.d, scratch.target, scratch.cols)
        cdef Py_ssize_t place, room = source.size + target.size, size = <Py_ssize_t>x.size * y.size
        if not exact.weigh(x.weights, x.size, y.weights, y.size, self.tolerance):
            return 0
        # A cost that takes a maximum may hide a NaN.
        if self.metric[0] > CITYBLOCK and not (is_finite(x, self.d) and is_finite(y, self.d)):
            return 0
        scratch.costs.resize(size + 2 * room)
        cdef double* costs = scratch.costs.data()
        cdef Answer out
        if self.keeps_plans:
            place = self.first_places[k]
            out.rows, out.columns = &self.places[0, place], &self.places[1, place]
            out.masses, out.f = &self.numbers[0, place], &self.numbers[1, place]
        else:
            scratch.unkept.resize(2 * room)
            out.rows, out.columns = &scratch.unkept[0], &scratch.unkept[room]
            out.masses, out.f = &costs[size], &costs[size + room]
        out.g = out.f + source.size
        cdef Matrix matrix
        matrix.costs, matrix.n, matrix.m = costs, x.size, y.size
        cdef double rounding = (self.d + 8) * 2.0 ** -52
        cdef bint is_solved = solve_roughly(
            exact, Cloud(x.points, x.size), Cloud(y.points, y.size), self.d, self.metric, costs,
            rounding, out,
        )
        if not is_solved:
            fill(filler, x.points, x.size, y.points, y.size, self.d, costs)
        if not has_plain_costs(costs, x.size, y.size):
            return 0
        if not (is_solved or solve_exact(exact, matrix, 0, rounding, out)):
            return 0
        if not out.bound > 0:
            out.bound = 0
            for place in range(room):
                out.f[place] = 0
        if not (out.value <= (1 + self.tol) * out.bound and 1e-100 < exact.sources.total < 1e100):
            return 0
        if self.metric[0] == SQEUCLIDEAN and min(x.size, y.size) > 1 and out.value > 0:
            if not has_clear_gain(costs, x, y, exact.sources.total, out.value):
                return 0  # the general path centres the clouds
        self.sums[0, k], self.sums[1, k] = out.value, out.bound
        self.counts[0, k] = out.n_entries
        self.counts[1, k] = exact.is_bijection() and x.size + y.size == room
        if not self.keeps_plans:
            return 0
        if x.size < source.size:
            restore_rows(scratch.rows, out.rows, out.n_entries, out.f)
        if y.size < target.size:
            restore_rows(scratch.cols, out.columns, out.n_entries, out.g)
            fill_padding(target, b, out.g, source, a, out.f, self.d, self.metric)
        if x.size < source.size:
            fill_padding(source, a, out.f, target, NULL, out.g, self.d, self.metric)
        for place in range(out.n_entries, room):
            out.rows[place], out.columns[place] = out.rows[place - 1], out.columns[place - 1]
            out.masses[place] = 0
        return 0

"""The tree order of weighted points.

Masses are summed exactly, so that rounding does not move a cut.
Steeply decaying weights make long chains of lopsided cuts; these are peeled off sorted lists,
at the cost of the small side only.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from .balance cimport Balance, add, fit_range, reset, sign
from ..core.interrupts cimport poll

cdef enum:
    POLL_WORK = 1 << 19
    LOPSIDED = 8  # a cut is lopsided if the small side has less than one point in so many


cdef struct Point:
    double key
    double weight
    int32_t row


cdef struct Cell:
    Py_ssize_t start, size, axis
    Py_ssize_t streak  # how many lopsided cuts in a row led here


cdef struct Link:
    int32_t neighbour[2]  # the next point, then the previous


cdef cppclass Precedes:
    const double* points
    Py_ssize_t d, axis

    bint test "operator()"(const Point& p, const Point& q) noexcept nogil:
        if p.key != q.key:
            return p.key < q.key
        cdef const double* x = points + p.row * d
        cdef const double* y = points + q.row * d
        cdef Py_ssize_t _, k = axis
        for _ in range(d - 1):
            k = k + 1 if k + 1 < d else 0
            if x[k] != y[k]:
                return x[k] < y[k]
        return p.weight < q.weight if p.weight != q.weight else p.row < q.row


cdef inline void add_all(
    Balance* balance, const Point* points, Py_ssize_t size, int64_t factor
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        add(balance, points[i].weight, factor)


@cython.final
cdef class WeightedOrderer:
    cdef Precedes precedes
    cdef vector[Point] points
    cdef vector[Cell] pending
    cdef Balance balance
    cdef uint64_t state
    cdef Py_ssize_t work

    cdef int run(self) except -1 nogil:
        cdef Cell cell = Cell(0, self.points.size(), 0, 0)
        self.pending.push_back(cell)
        while not self.pending.empty():
            cell = self.pending.back()
            self.pending.pop_back()
            if cell.streak > 2 * self.precedes.d + 4 and cell.size > 64:
                self.peel(cell)
            else:
                self.halve(cell)
        return 0

    cdef inline int spend(self, Py_ssize_t work) except -1 nogil:
        self.work += work
        if self.work > POLL_WORK:
            self.work = 0
            poll()
        return 0

    cdef inline int queue(self, Cell cell) except -1 nogil:
        if cell.size > 1:
            self.pending.push_back(cell)
        return 0

    cdef inline void face(self, Point* points, Py_ssize_t size, Py_ssize_t axis) noexcept nogil:
        cdef Py_ssize_t i
        self.precedes.axis = axis
        for i in range(size):
            points[i].key = self.precedes.points[points[i].row * self.precedes.d + axis]

    cdef int halve(self, Cell cell) except -1 nogil:
        """Quickselect for the shortest prefix that holds half the mass."""
        cdef Point* points = &self.points[cell.start]
        self.face(points, cell.size, cell.axis)
        cdef Balance* balance = &self.balance  # twice the mass before low, less the whole
        reset(balance)
        add_all(balance, points, cell.size, -1)
        cdef Py_ssize_t middle, low = 0, high = cell.size
        while high - low > 1:
            self.spend(high - low)
            middle = low + self.partition(points + low, high - low)
            add_all(balance, points + low, middle - low, 2)
            if sign(balance) >= 0:
                add_all(balance, points + low, middle - low, -2)
                high = middle
                continue
            add(balance, points[middle].weight, 2)
            if sign(balance) >= 0:
                low = middle
                break
            low = middle + 1
        cdef Py_ssize_t n_left = min(low + 1, cell.size - 1), n_right = cell.size - n_left
        cdef Py_ssize_t axis = (cell.axis + 1) % self.precedes.d, streak = cell.streak + 1
        self.queue(Cell(cell.start + n_left, n_right, axis, streak * (n_left * LOPSIDED < n_right)))
        return self.queue(Cell(cell.start, n_left, axis, streak * (n_right * LOPSIDED < n_left)))

    cdef inline Py_ssize_t partition(self, Point* points, Py_ssize_t size) noexcept nogil:
        """Partition about a random point, without branches, and return where that ends up."""
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        cdef Py_ssize_t i, n_left = 0, chosen = ((self.state >> 32) * <uint64_t>size) >> 32
        cdef Point moved, pivot = points[chosen]
        points[chosen] = points[size - 1]
        for i in range(size - 1):
            moved = points[i]
            points[i] = points[n_left]
            points[n_left] = moved
            n_left += self.precedes.test(moved, pivot)
        points[size - 1] = points[n_left]
        points[n_left] = pivot
        return n_left

    cdef int link(self, vector[Point]& members, Link* links) except -1 nogil:
        """Chain the members in a ring for each axis; the ring's head is one past the last."""
        cdef Py_ssize_t i, axis, size = members.size()
        cdef vector[Point] ranked
        cdef int32_t here, previous
        ranked.assign(members.begin(), members.end())
        for axis in range(self.precedes.d):
            poll()
            self.face(ranked.data(), size, axis)
            sort(ranked.begin(), ranked.end(), self.precedes)
            previous = <int32_t>size
            for i in range(size + 1):
                here = place_of(members, ranked[i].row) if i < size else <int32_t>size
                links[previous].neighbour[0], links[here].neighbour[1] = here, previous
                previous = here
            links += size + 1
        return 0

    cdef int peel(self, Cell cell) except -1 nogil:
        """Cut off small sides one by one, walking in from both ends of the sorted rings."""
        cdef Py_ssize_t i, k, side, n_cut, start, d = self.precedes.d
        cdef int32_t here, head = <int32_t>cell.size
        cdef vector[Point] members
        cdef vector[Link] links
        members.assign(
            self.points.begin() + cell.start, self.points.begin() + cell.start + cell.size
        )
        sort(members.begin(), members.end(), has_lower_row)
        links.resize(d * (head + 1))
        self.link(members, links.data())
        cdef Link* ring
        cdef Link gone
        reset(&self.balance)
        add_all(&self.balance, members.data(), cell.size, -1)
        while cell.size > 0:
            ring = &links[cell.axis * (head + 1)]
            n_cut = small_side(members.data(), ring, head, self.balance, cell.size, &side)
            start = cell.start + side * (cell.size - n_cut)
            for i in range(n_cut):
                here = ring[head].neighbour[side]
                self.points[start + i] = members[here]
                add(&self.balance, members[here].weight, 1)
                for k in range(d):
                    gone = links[k * (head + 1) + here]
                    links[k * (head + 1) + gone.neighbour[0]].neighbour[1] = gone.neighbour[1]
                    links[k * (head + 1) + gone.neighbour[1]].neighbour[0] = gone.neighbour[0]
            cell.axis = (cell.axis + 1) % d
            cell.start, cell.size = cell.start + (1 - side) * n_cut, cell.size - n_cut
            self.queue(Cell(start, n_cut, cell.axis, 0))
            self.spend(n_cut * d)
        return 0


cdef bint has_lower_row(const Point& p, const Point& q) noexcept nogil:
    return p.row < q.row


cdef inline int32_t place_of(vector[Point]& members, int32_t row) noexcept nogil:
    cdef Py_ssize_t half, low = 0, size = members.size()
    while size > 1:
        half = size // 2
        low += half * (members[low + half].row <= row)
        size -= half
    return <int32_t>low


cdef Py_ssize_t small_side(
    const Point* members, const Link* ring, int32_t head, Balance prefix, Py_ssize_t size,
    Py_ssize_t* side,
) noexcept nogil:
    """The size of the cut's smaller child; side becomes 0 for the left, 1 for the right."""
    cdef Balance suffix = prefix  # both start at minus the whole mass
    cdef int32_t front = head, back = head
    cdef Py_ssize_t count
    side[0] = 0
    for count in range(1, size):
        front, back = ring[front].neighbour[0], ring[back].neighbour[1]
        add(&prefix, members[front].weight, 2)
        add(&suffix, members[back].weight, 2)
        if sign(&prefix) >= 0:
            return count
        if sign(&suffix) > 0:
            side[0] = 1
            return max(count - 1, 1)
    return 1


def order_weighted(const double[:, ::1] points, const double[::1] weights, int32_t[::1] rows):
    """Put the rows into tree order, in place. All weights are positive."""
    cdef WeightedOrderer orderer = WeightedOrderer()
    cdef Py_ssize_t i, size = rows.shape[0]
    orderer.precedes.points, orderer.precedes.d = &points[0, 0], points.shape[1]
    fit_range(&orderer.balance, np.min(weights), np.max(weights))
    orderer.points.resize(size)
    with nogil:
        for i in range(size):
            orderer.points[i] = Point(0, weights[rows[i]], rows[i])
        if size > 1:
            orderer.run()
        for i in range(size):
            rows[i] = orderer.points[i].row

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from .network cimport Network
from ..auction.waiting cimport Waiting


cdef struct Step:  # a source moves mass between two edges of its row
    int32_t source  # NONE at the root of a tree of paths
    int32_t from_place, to_place


cdef struct Arc:  # an edge, seen from its target
    double cost
    int32_t source, place


cdef struct Held:  # a holding, seen from its source
    double value
    int32_t target, place


cdef struct Mover:  # a source during a search
    double best  # backward: the least cost + price + distance so far
    double level  # the distance of the target that it was reached through
    int32_t best_place
    int32_t first_held


cdef class Router:
    cdef Network network
    cdef double* prices
    cdef const double* epsilons
    cdef bint is_forward
    cdef vector[double] distances
    cdef vector[Step] steps
    cdef vector[vector[Waiting]] heaps  # one for each region
    cdef vector[int32_t] sought, ready, holders, n_feeders
    cdef Py_ssize_t region, work
    cdef double level
    cdef vector[int64_t] arc_starts
    cdef vector[Arc] arcs
    cdef vector[Held] held
    cdef vector[Mover] movers

    cdef int route(self, bint is_forward) except -1 nogil
    cdef inline int wait(self, int32_t node, Py_ssize_t region, double distance) except -1 nogil
    cdef inline int reach(
        self, int32_t j, double distance, int32_t source, int32_t from_place, int32_t to_place
    ) except -1 nogil
    cdef double search(self) except? -1 nogil
    cdef int search_region(self, double horizon) except -1 nogil
    cdef inline int leave(self, int32_t j) except -1 nogil
    cdef inline int follow_row(self, int32_t source, int32_t place) except -1 nogil
    cdef inline int enter(self, int32_t j) except -1 nogil
    cdef inline int follow_holdings(self, int32_t source) except -1 nogil
    cdef int list_arcs(self) except -1 nogil
    cdef int list_holdings(self) except -1 nogil
    cdef inline int32_t parent(self, int32_t j) noexcept nogil
    cdef int move_mass(self) except -1 nogil

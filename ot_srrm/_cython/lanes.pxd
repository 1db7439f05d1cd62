from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint32_t


cdef extern from "search.hpp" namespace "srrm" nogil:
    enum:
        KEPT, FAN, LEAF, PANEL, TILE_ROWS
        OFFSET, CURVATURE, HALF_INVERSE, LEAST_PRICE, NODE_HEAD
        CENTRE, RADIUS, SLOPE, AXIS_ROWS

    cdef cppclass Shortlist:
        double values[8]
        int64_t points[8]

    cdef cppclass Lanes:
        uint32_t bound(const double*, const double*, int, double, double*)
        void visit(const double*, const double*, int, int64_t, int, Shortlist*)
        void filter(const float*, const float*, ptrdiff_t, uint32_t*)

    Lanes lanes_for(int level, int metric)
    void offer(Shortlist* best, double value, int64_t point)


cdef inline void clear(Shortlist* best) noexcept nogil:
    cdef int place
    for place in range(KEPT):
        best.values[place], best.points[place] = INFINITY, 0

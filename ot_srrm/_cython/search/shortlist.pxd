from libc.math cimport INFINITY
from libc.stdint cimport int32_t

cdef enum:
    KEPT = 16


cdef struct Shortlist:  # ascending
    double values[KEPT]
    int32_t points[KEPT]


cdef inline void clear(Shortlist* best) noexcept nogil:
    cdef int place
    for place in range(KEPT):
        best.values[place], best.points[place] = INFINITY, 0


cdef inline void offer(Shortlist* best, int k, double value, int32_t point) noexcept nogil:
    """The value must be below the last of the k on the list."""
    cdef int place = k - 1
    while place and value < best.values[place - 1]:
        best.values[place], best.points[place] = best.values[place - 1], best.points[place - 1]
        place -= 1
    best.values[place], best.points[place] = value, point

from libc.stdint cimport uint32_t

cdef extern from "core/simd.hpp" namespace "srrm" nogil:
    int best_level()
    int lowest_bit(uint32_t mask)

cdef int active_level() noexcept nogil

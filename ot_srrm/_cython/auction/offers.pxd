# An assignment in the making, on candidate edges that are listed source by source.

from libc.stdint cimport int32_t, int64_t

cdef enum:
    NONE = -1
    REGION_BITS = 11  # so many consecutive targets, with their sources, fit the L2 cache


cdef class Offers:
    cdef object arrays
    cdef Py_ssize_t n, n_blocks
    cdef int block_bits
    cdef const int64_t* starts
    cdef const int32_t* cols
    cdef const double* costs
    cdef const double* epsilons
    cdef double* prices
    cdef int32_t* holders
    cdef int32_t* choices
    cdef double* paid


cdef inline bint is_free(Offers offers, int32_t i) noexcept nogil:
    return offers.holders[offers.choices[i]] != i


cdef inline void take(Offers offers, int32_t i, int32_t j) noexcept nogil:
    """There must be such an edge."""
    cdef int64_t k = offers.starts[i]
    while offers.cols[k] != j:
        k += 1
    offers.holders[j], offers.choices[i], offers.paid[i] = i, j, offers.costs[k]

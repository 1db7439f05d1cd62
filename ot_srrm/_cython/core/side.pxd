from libc.stdint cimport int32_t, int64_t


cdef extern from "core/side.hpp" namespace "srrm" nogil:
    cdef struct Side:
        int kind
        int32_t size
        const int64_t* units
        const double* parameter

    cdef struct Edges:
        const int64_t* starts
        const int32_t* cols
        const double* costs


cdef inline Side side_of(side) except *:
    cdef const int64_t[::1] units = side.units
    cdef const double[::1] parameter = side.parameter
    return Side(side.kind, <int32_t>units.shape[0], &units[0], &parameter[0])


cdef inline Edges edges_of(
    const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] costs
) noexcept:
    """There must be one."""
    return Edges(&starts[0], &cols[0], &costs[0])

"""The optimal potentials between two sorted clouds on a line."""

from libc.math cimport fabs
from libc.stdint cimport int32_t


cdef extern from "core/two_sum.hpp" namespace "srrm" nogil:
    double two_sum(double& total, double term) noexcept


cdef inline double rise(double x, double old, double new, bint is_squared) noexcept nogil:
    """cost(x, new) - cost(x, old), without the cancellation of that difference."""
    if is_squared:
        return (new - old) * ((new - x) + (old - x))
    return min(max((new - x) + (old - x), old - new), new - old)


def line_potentials(
    const double[::1] x, const double[::1] y, const int32_t[::1] rows, const int32_t[::1] cols,
    bint is_squared, const int32_t[::1] source_names, const int32_t[::1] target_names,
    double[::1] f, double[::1] g,
):
    """Fill f and g, by name, so that they are feasible and tight on the sorted coupling.

    Each step from one entry to the next fixes how g changes, or brackets that if both ends move.
    """
    cdef Py_ssize_t k, i = 0, j = 0
    cdef double least, most, step, offset, size, level = 0, lost = 0, doubt = 0
    with nogil:
        for k in range(rows.shape[0]):
            if cols[k] != j:
                least = rise(x[rows[k]], y[j], y[j + 1], is_squared)
                most = rise(x[i], y[j], y[j + 1], is_squared)
                step, size = min(max(0.0, least), most), y[j + 1] - y[j]
                if is_squared:
                    size *= fabs(x[i] - y[j]) + fabs(x[rows[k]] - y[j + 1]) + size
                if not min(-least, most) > 2.0 ** -50 * size:
                    doubt += size
                lost += two_sum(level, step)  # the errors of n steps must not add up
            i, j, offset = rows[k], cols[k], x[rows[k]] - y[cols[k]]
            g[target_names[j]] = level + lost
            f[source_names[i]] = (offset * offset if is_squared else fabs(offset)) - (level + lost)
        for k in range(f.shape[0]):
            f[k] -= 2.0 ** -50 * doubt

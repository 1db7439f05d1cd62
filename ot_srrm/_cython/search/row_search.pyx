"""Finds the columns of least cost + price in the rows of a dense or a sparse matrix."""

from libc.stdint cimport int32_t, int64_t

from .shortlist cimport Shortlist, clear, offer


def search_rows(
    matrix, const double[::1] prices, const int32_t[::1] rows, int32_t[:, ::1] found,
    double[::1] least, double[::1] last,
):
    """As the other searches. The matrix is starts, columns (None if it is dense) and costs."""
    cdef const int64_t[::1] starts = matrix[0]
    cdef const int32_t[::1] cols = matrix[1]
    cdef const double[::1] costs = matrix[2]
    cdef Py_ssize_t i, k, step, first, size, turn
    cdef int place, count = <int>found.shape[1]
    cdef bint is_dense = cols is None
    cdef int32_t j
    cdef double value
    cdef Shortlist best
    with nogil:
        for i in range(rows.shape[0]):
            clear(&best)
            first = starts[rows[i]]
            size = starts[rows[i] + 1] - first
            # Each row starts somewhere else, so that ties do not send all to the same columns.
            turn = (rows[i] * 2654435761LL & 0xFFFFFFFFLL) * size >> 32
            for step in range(turn, turn + size):
                k = step if step < size else step - size
                j = <int32_t>k if is_dense else cols[first + k]
                value = costs[first + k] + prices[j]
                if value < best.values[count - 1]:
                    offer(&best, count, value, j)
            for place in range(count):
                found[i, place] = best.points[place]
            least[i], last[i] = best.values[0], best.values[count - 1]

# The ground costs, inlined into every kernel that needs them.

from libc.math cimport fabs, sqrt

cdef enum:  # the values of ot_srrm._algorithms.core.problem.Metric
    SQEUCLIDEAN = 0
    EUCLIDEAN = 1
    CITYBLOCK = 2


cdef inline double square(double value) noexcept nogil:
    return value * value


cdef inline double squared_distance(
    const double* x, const double* y, Py_ssize_t d
) noexcept nogil:
    if d == 2:
        return square(x[0] - y[0]) + square(x[1] - y[1])
    if d == 3:
        return square(x[0] - y[0]) + square(x[1] - y[1]) + square(x[2] - y[2])
    # Four sums, so that the additions overlap.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t k = 0
    while k + 4 <= d:
        s0 += square(x[k] - y[k])
        s1 += square(x[k + 1] - y[k + 1])
        s2 += square(x[k + 2] - y[k + 2])
        s3 += square(x[k + 3] - y[k + 3])
        k += 4
    while k < d:
        s0 += square(x[k] - y[k])
        k += 1
    return (s0 + s2) + (s1 + s3)


cdef inline double ground_cost(
    int metric, const double* x, const double* y, Py_ssize_t d
) noexcept nogil:
    if metric == SQEUCLIDEAN:
        return squared_distance(x, y, d)
    if metric == EUCLIDEAN:
        return sqrt(squared_distance(x, y, d))
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(d):
        total += fabs(x[k] - y[k])
    return total

from libc.math cimport fabs, sqrt


cdef extern from "costs/convex.hpp" namespace "srrm::costs" nogil:
    enum:
        SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK, CHEBYSHEV

    double convex_cost(int kind, double p, const double* x, const double* y, Py_ssize_t d) noexcept
    double euclidean_floor(int kind, double p, Py_ssize_t d) noexcept

ctypedef (int, double) Metric  # the kind, and its parameter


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
    Metric metric, const double* x, const double* y, Py_ssize_t d
) noexcept nogil:
    if metric[0] == SQEUCLIDEAN:
        return squared_distance(x, y, d)
    if metric[0] == EUCLIDEAN:
        return sqrt(squared_distance(x, y, d))
    if metric[0] != CITYBLOCK:
        return convex_cost(metric[0], metric[1], x, y, d)
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(d):
        total += fabs(x[k] - y[k])
    return total

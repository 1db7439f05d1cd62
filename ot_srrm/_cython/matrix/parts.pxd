from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

ctypedef int (*Poll)() except -1 nogil


cdef extern from "matrix/exact.hpp" namespace "srrm::matrix" nogil:
    enum Status:
        INTERRUPTED, SOLVED, INVALID, INFEASIBLE

    cdef cppclass Matrix:
        const double* costs
        int32_t n, m
        const int64_t* starts
        const int32_t* columns

    cdef struct Answer:
        int32_t* rows
        int32_t* columns
        double* masses
        double* f
        double* g
        int32_t n_entries
        double value, bound

    cdef struct Pair:
        int64_t flow
        int32_t row, column

    cdef cppclass Solver:
        vector[Pair] pool
        vector[double] values, prices
        const double* hint

        Solver(int level, Poll poll) except +
        Status solve_fully(
            const Matrix&, const int64_t* sent, const int64_t* wanted, double tol
        ) except +
        Status assign_rows(const Matrix&, const int64_t* ones) except +

    cdef cppclass Weights:
        vector[int64_t] units
        double total

    cdef cppclass Exact:
        Weights sources, targets

        Exact(int level, Poll poll, double precision) except +
        bint weigh(
            const double* a, int32_t n, const double* b, int32_t m, double tolerance
        ) except +
        bint is_bijection()
        Status solve(const Matrix& matrix, double tol, double rounding, Answer& out) except +


cdef extern from "matrix/filling.hpp" namespace "srrm::matrix" nogil:
    cdef cppclass Filler:
        Filler(int level, int kind, double p) except +
        void fill(
            const double*, Py_ssize_t n, const double*, Py_ssize_t m, Py_ssize_t d, double*
        ) except +

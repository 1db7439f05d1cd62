# The solver takes seconds to compile, so small.pyx calls this module's copy of it.

from .parts cimport Answer, Exact, Filler, Matrix


cdef Exact* new_exact(double precision) except NULL
cdef int solve_exact(
    Exact* exact, const Matrix& matrix, double tol, double rounding, Answer& out
) except -1 nogil
cdef Filler* new_filler(int kind, double p) except NULL
cdef int fill(
    Filler* filler, const double* sources, Py_ssize_t n, const double* targets, Py_ssize_t m,
    Py_ssize_t d, double* out,
) except -1 nogil

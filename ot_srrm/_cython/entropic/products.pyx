"""Products of matrices, on the caller's thread."""

cimport cython

import numpy as np

from libc.stdint cimport uintptr_t

from ..core.interrupts cimport poll
from ..core.simd cimport active_level


cdef extern from "entropic/products.hpp" namespace "srrm::entropic" nogil:
    enum:
        SLIVER
        DEPTH "srrm::entropic::Factor::DEPTH"

    cdef struct Strided:
        const double* values
        Py_ssize_t n_rows, n_cols, row_step, step

    cdef cppclass Factor:
        Py_ssize_t n_tiles
        void shape(const Strided& right)
        Py_ssize_t size()
        Py_ssize_t width()
        void pack(const Strided& right, double* room)
        void add_product(int level, const Strided& left, Py_ssize_t first, double* out) except +


cdef Strided strided(const double[:, :] matrix) noexcept:
    return Strided(
        &matrix[0, 0], matrix.shape[0], matrix.shape[1], matrix.strides[0] // 8,
        matrix.strides[1] // 8,
    )


@cython.final
cdef class RightFactor:
    """A matrix that is not empty, laid out for products. Threads may share it."""

    cdef Factor factor
    cdef double[::1] room
    cdef readonly Py_ssize_t n_rows, n_cols

    def __cinit__(self, const double[:, :] matrix):
        cdef Strided right = strided(matrix)
        self.n_rows, self.n_cols = right.n_rows, right.n_cols
        self.factor.shape(right)
        self.room = np.empty(self.factor.size() + 8)
        cdef Py_ssize_t skipped = (0 - <uintptr_t>&self.room[0]) % 64 // 8
        with nogil:
            self.factor.pack(right, &self.room[skipped])

    def times(self, const double[:, :] matrix):
        """``matrix @ self``, fastest for a hundred rows or two."""
        if matrix.shape[1] != self.n_rows:
            raise ValueError("the factors' shapes do not fit")
        cdef Strided left = strided(matrix)
        cdef Py_ssize_t first = 0, height = (left.n_rows + SLIVER - 1) // SLIVER * SLIVER
        cdef double[:, ::1] out = np.zeros((height, self.factor.width()))
        with nogil:
            while first < self.factor.n_tiles:
                self.factor.add_product(active_level(), left, first, &out[0, 0])
                first += DEPTH
                if first % (64 * DEPTH) == 0:
                    poll()
        return out.base[:left.n_rows, :self.n_cols]

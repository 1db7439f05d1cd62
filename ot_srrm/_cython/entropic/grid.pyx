"""Gaussians from points onto the nodes of a regular grid, and back."""

cimport cython

import numpy as np

from libc.stdint cimport uintptr_t

from ..core.interrupts cimport poll
from ..core.simd cimport active_level


cdef extern from "entropic/simd_paths.hpp" namespace "srrm::entropic::grid" nogil:
    enum:
        CHUNK, BLOCK
        SLIVER "srrm::entropic::SLIVER"

    const double FLOOR

    cdef struct Shape:
        int d, n_columns
        int counts[3]
        Py_ssize_t height, width
        double spacing

    cdef struct Points:
        const double* coordinates
        double* values
        Py_ssize_t stride, first, last

    ctypedef void (*Step)(const Shape&, Points, double*) except +

    Step grid_step_for "srrm::entropic::grid_step_for"(int level, bint spreads)


LEAST_EXPONENT, BLOCK_SIZE = FLOOR, BLOCK


@cython.final
cdef class GridKernel:
    """As in grid.hpp. Points and their values are laid out axis by axis and column by column."""

    cdef Shape shape

    def __cinit__(self, counts, double spacing, int n_columns):
        cdef Shape* shape = &self.shape
        shape.d, shape.spacing, shape.n_columns = len(counts), spacing, n_columns
        shape.counts = [*counts, 1, 1][:3]
        shape.width = (shape.counts[0] + CHUNK - 1) // CHUNK * CHUNK
        n_lines = n_columns * shape.counts[1] * shape.counts[2]
        shape.height = (n_lines + SLIVER - 1) // SLIVER * SLIVER

    def spread(self, const double[:, ::1] points, double[:, ::1] values, slice part):
        """The sums at the nodes, from some of the points."""
        cdef double[::1] room = np.zeros(self.shape.height * self.shape.width + 8)
        cdef Py_ssize_t skipped = (0 - <uintptr_t>&room[0]) % 64 // 8
        self.run(True, points, values, part.start, part.stop, &room[skipped])
        return room.base[skipped:skipped + room.shape[0] - 8]

    def gather(
        self, const double[:, ::1] points, double[:, ::1] values, slice part, double[::1] sums
    ):
        """Writes the values of some of the points."""
        self.run(False, points, values, part.start, part.stop, &sums[0])

    cdef run(
        self, bint spreads, const double[:, ::1] points, double[:, ::1] values, Py_ssize_t first,
        Py_ssize_t last, double* sums,
    ):
        cdef Step step = grid_step_for(active_level(), spreads)
        cdef Points some = Points(&points[0, 0], &values[0, 0], points.shape[1], first, first)
        with nogil:
            while some.last < last:
                some.first, some.last = some.last, min(some.last + 16 * BLOCK, last)
                step(self.shape, some, sums)
                poll()

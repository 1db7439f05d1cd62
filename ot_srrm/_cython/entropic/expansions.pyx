"""The soft minimum under the squared distance in a few dimensions, by expansions with a bound."""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libcpp.memory cimport unique_ptr

from ..core.interrupts cimport poll
from ..core.simd cimport active_level


cdef extern from "entropic/expanded_softmin.hpp" namespace "srrm::entropic::expansion" nogil:
    enum:
        AXES, PACKET, MOST_COLUMNS

    cdef cppclass Terms:
        Py_ssize_t m
        int d, order, width
        bint has_cost
        double scale
        const double* points
        const double* heights
        const double* potential
        const double* values

        int n_columns()
        int n_moments()

    cdef cppclass Cells:
        Terms terms

    int order_for(double accuracy)
    void prepare(Cells& cells, int level) except +

    cdef cppclass Packet:
        int64_t n_expanded, n_summed, n_covered

    cdef cppclass Gatherer:
        Packet packet

        Gatherer(const Cells& cells, int level, double accuracy) except +
        void average(const double* queries, const int32_t* asked, int count, double* out) except +
        void choose(
            const double* queries, const int32_t* asked, int count, const int64_t* starts,
            const double* uniforms, int32_t* chosen,
        ) except +


cdef enum:
    TERMS_PER_POLL = 1 << 22  # for each query of a packet

MAX_DIMENSION, PACKET_SIZE, MOST_VALUES = AXES, PACKET, MOST_COLUMNS - 2


@cython.final
cdef class Expansions:
    """Sums the partners' terms by cells, with the means of `values` and of the cost over reg.

    Both clouds are in median order. Each sum is true to a relative `accuracy`. Threads may
    share it.
    """

    cdef Cells cells
    cdef const double[:, ::1] queries
    cdef object arrays  # the kernel points into them
    cdef double accuracy
    cdef int level

    def __cinit__(
        self, const double[:, ::1] queries, const double[:, ::1] partners,
        const double[::1] potential, const double[::1] logs, double reg, double accuracy,
        const double[:, ::1] values=None, bint has_cost=False,
    ):
        cdef const double[::1] heights = np.divide(potential, reg) + logs
        cdef Terms* terms = &self.cells.terms
        self.queries, self.arrays = queries, (partners, potential, heights, values)
        self.accuracy, self.level = accuracy, active_level()
        terms.m, terms.d, terms.points = partners.shape[0], partners.shape[1], &partners[0, 0]
        terms.heights, terms.potential, terms.scale = &heights[0], &potential[0], reg ** -0.5
        terms.order, terms.has_cost = order_for(accuracy), has_cost
        if values is not None:
            terms.width, terms.values = values.shape[1], &values[0, 0]
        prepare(self.cells, self.level)

    cdef Gatherer* gatherer(self) except NULL:
        return new Gatherer(self.cells, self.level, self.accuracy)

    def average(self, const int32_t[::1] asked, double[:, ::1] out):
        """Each row of `out` gets a log sum and the means.

        Returns the work for each query: how many cells, moments and single partners it has taken,
        and how many partners those have covered.
        """
        cdef unique_ptr[Gatherer] owner
        owner.reset(self.gatherer())
        cdef Gatherer* own = owner.get()
        cdef Py_ssize_t first = 0, count = asked.shape[0]
        cdef int64_t polled = 0
        with nogil:
            while first < count:
                own.average(
                    &self.queries[0, 0], &asked[first], min(<Py_ssize_t>PACKET, count - first),
                    &out[first, 0],
                )
                first += PACKET
                poll_if_due(own, &polled)
        cdef double n_packets = first // PACKET
        return (
            own.packet.n_expanded / n_packets,
            own.packet.n_expanded * self.cells.terms.n_moments() / n_packets,
            own.packet.n_summed / n_packets,
            own.packet.n_covered / n_packets,
        )

    def choose(
        self, const int32_t[::1] asked, const int64_t[::1] starts, const double[::1] uniforms,
        int32_t[::1] chosen,
    ):
        """A partner for each uniform number, by share. A query's numbers ascend from its start."""
        cdef unique_ptr[Gatherer] owner
        owner.reset(self.gatherer())
        cdef Gatherer* own = owner.get()
        cdef Py_ssize_t first = 0, count = asked.shape[0]
        cdef int64_t polled = 0
        with nogil:
            while first < count:
                own.choose(
                    &self.queries[0, 0], &asked[first], min(<Py_ssize_t>PACKET, count - first),
                    &starts[first], &uniforms[0], &chosen[0],
                )
                first += PACKET
                poll_if_due(own, &polled)


cdef inline int poll_if_due(const Gatherer* own, int64_t* polled) except -1 nogil:
    cdef int64_t work = own.packet.n_summed + 32 * own.packet.n_expanded
    if work > polled[0] + TERMS_PER_POLL:
        polled[0] = work
        poll()
    return 0

"""Shortest paths on a graph in compressed rows. Unlike SciPy's, these run on threads."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from ..core.interrupts cimport poll

cdef enum:
    POLL_NODES = 1 << 16


def fill_distances(
    const int64_t[::1] starts, const int32_t[::1] ends, const double[::1] lengths,
    const int32_t[:, ::1] sources, double[:, ::1] distances,
):
    """Row k gets each node's distance from the nearest of ``sources[k]``, or inf.

    Without `lengths`, it counts the edges.
    """
    cdef Py_ssize_t k
    cdef bint counts = lengths is None
    with nogil:
        for k in range(sources.shape[0]):
            distances[k, :] = INFINITY
            if counts:
                breadth_first(starts, ends, sources[k], &distances[k, 0])
            else:
                dijkstra(starts, ends, lengths, sources[k], &distances[k, 0])


cdef int breadth_first(
    const int64_t[::1] starts, const int32_t[::1] ends, const int32_t[::1] sources, double* found
) except -1 nogil:
    cdef vector[int32_t] reached
    cdef size_t place = 0, n_nodes = starts.shape[0] - 1
    cdef int64_t k
    cdef int32_t node
    for k in range(sources.shape[0]):
        found[sources[k]] = 0
        reached.push_back(sources[k])
    while place < reached.size() < n_nodes:
        node = reached[place]
        for k in range(starts[node], starts[node + 1]):
            if found[ends[k]] == INFINITY:
                found[ends[k]] = found[node] + 1
                reached.push_back(ends[k])
        place += 1
        if place % POLL_NODES == 0:
            poll()
    return 0


cdef int dijkstra(
    const int64_t[::1] starts, const int32_t[::1] ends, const double[::1] lengths,
    const int32_t[::1] sources, double* found,
) except -1 nogil:
    cdef priority_queue[pair[double, int32_t]] waiting  # by minus the distance
    cdef int64_t k, n_done = 0
    cdef int32_t node
    cdef double own
    for k in range(sources.shape[0]):
        found[sources[k]] = 0
        waiting.push(pair[double, int32_t](0, sources[k]))
    while not waiting.empty():
        own, node = -waiting.top().first, waiting.top().second
        waiting.pop()
        if own > found[node]:
            continue
        for k in range(starts[node], starts[node + 1]):
            if own + lengths[k] < found[ends[k]]:
                found[ends[k]] = own + lengths[k]
                waiting.push(pair[double, int32_t](-found[ends[k]], ends[k]))
        n_done += 1
        if n_done % POLL_NODES == 0:
            poll()
    return 0

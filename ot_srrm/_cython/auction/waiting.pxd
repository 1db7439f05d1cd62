# The heap of the shortest-path searches.

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector


cdef struct Waiting:
    double distance
    int64_t node


cdef inline void sift_up(
    Waiting* heap, Py_ssize_t hole, double distance, int64_t node
) noexcept nogil:
    while hole and distance < heap[(hole - 1) >> 1].distance:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].distance, heap[hole].node = distance, node


cdef inline int push(vector[Waiting]& heap, double distance, int32_t node) except -1 nogil:
    heap.push_back(Waiting(0, 0))
    sift_up(heap.data(), heap.size() - 1, distance, node)
    return 0


cdef inline Waiting pop_nearest(vector[Waiting]& heap) noexcept nogil:
    """Unlike std::priority_queue, this descends without a branch."""
    cdef Waiting* items = heap.data()
    cdef Py_ssize_t hole = 0, child = 1, size = heap.size() - 1
    cdef Waiting nearest = items[0], last = items[size]
    while child < size:
        child += items[child + 1].distance < items[child].distance
        items[hole] = items[child]
        hole, child = child, 2 * child + 1
    sift_up(items, hole, last.distance, last.node)
    heap.pop_back()
    return nearest

from libcpp.vector cimport vector


cdef extern from "core/memory.hpp" namespace "srrm" nogil:
    void reserve_large[T](vector[T]& items, size_t count) except +
    void resize_large[T](vector[T]& items, size_t count) except +
    void prefetch(const void* address, int lines) noexcept

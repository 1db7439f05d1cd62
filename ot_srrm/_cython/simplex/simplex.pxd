from libc.stdint cimport int32_t, int64_t


cdef extern from "simplex/simplex.hpp" namespace "srrm::simplex" nogil:
    cdef cppclass Simplex:
        void reset(int32_t n_nodes, size_t n_arcs) except +
        double potential(int32_t node)
        void guess(int32_t node, double potential)
        void add(int32_t tail, int32_t head, double cost, int64_t flow, int32_t name) except +
        void start() except +
        bint improve(double tolerated, int64_t budget) except +
        void write_flows(int64_t* flows)

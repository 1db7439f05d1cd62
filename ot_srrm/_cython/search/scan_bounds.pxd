from libc.stdint cimport int16_t, int32_t


cdef extern from "search/scan_bounds.hpp" namespace "srrm::scan" nogil:
    enum:
        PANEL, TILE

    cdef struct Cloud:
        const double* points
        Py_ssize_t size

    cdef struct Offset:
        double value

    cdef struct Row:
        float least[PANEL]
        float bar

    cdef struct Hit:
        float score
        int16_t row, place

    cdef cppclass Bounds:
        Py_ssize_t width
        Bounds(
            int, int, double, Py_ssize_t, Cloud, Cloud, const double*, const int32_t*, Py_ssize_t
        ) except +
        void fill(Py_ssize_t first, Py_ssize_t last) except +
        Offset round_query(const double*, double*, int32_t*, Row&)
        int filter(Py_ssize_t panel, Row** rows, int n_rows, Hit* hits)
        float bar_for(double value, Offset)
        double value_below(float score, Offset)
        double likely_above(Hit, Py_ssize_t panel, const Row&, Offset)

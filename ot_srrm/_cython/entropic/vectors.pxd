from libcpp.vector cimport vector


cdef inline copied(const vector[double]& values):
    import numpy as np

    cdef double[::1] out = np.empty(values.size())
    cdef size_t k
    for k in range(values.size()):
        out[k] = values[k]
    return out.base

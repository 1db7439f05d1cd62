"""Pairs the points that have too much with those that lack, as near by as a median order tells."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t


def hand_over(const double[::1] misses):
    """Return givers, takers and masses. A point with a negative miss gives.

    Each run of 2**k points first settles what it can within itself. So noise is mended next door,
    and only what a whole region lacks comes from afar.
    """
    cdef Py_ssize_t n = misses.shape[0], count = 0, width = 1, first, second, end, begin, last
    out = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n)
    cdef int32_t[::1] givers = out[0], takers = out[1]
    cdef double[::1] masses = out[2], left = np.array(misses)
    # A run lists its unsettled points from its start on. Their misses have one sign.
    cdef int32_t[::1] listed = np.arange(n, dtype=np.int32)
    cdef int32_t[::1] n_listed = (np.asarray(misses) != 0).astype(np.int32)
    cdef int32_t i, j, giver, taker
    with nogil:
        while width < n:
            first = 0
            while first + width < n:
                second = first + width
                end, begin, last = first + n_listed[first], second, second + n_listed[second]
                while end > first and begin < last:
                    i, j = listed[end - 1], listed[begin]
                    giver, taker = (i if left[i] < 0 else j), (j if left[i] < 0 else i)
                    if not left[giver] < 0 < left[taker]:
                        break
                    givers[count], takers[count] = giver, taker
                    masses[count] = min(fabs(left[i]), fabs(left[j]))
                    left[giver] += masses[count]
                    left[taker] -= masses[count]
                    end -= not fabs(left[i]) > 0
                    begin += not fabs(left[j]) > 0
                    count += 1
                while begin < last:
                    listed[end] = listed[begin]
                    end, begin = end + 1, begin + 1
                n_listed[first] = end - first
                first += 2 * width
            width *= 2
    return out[0][:count], out[1][:count], out[2][:count]

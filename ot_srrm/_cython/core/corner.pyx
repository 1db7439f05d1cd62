"""The north-west corner rule, on integer masses so that marginals are exact."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


def corner_rule(
    const int32_t[::1] source_cells, const int32_t[::1] target_cells, const int64_t[::1] flows,
    const int32_t[::1] source_starts, const int32_t[::1] target_starts,
    const int64_t[::1] supply, const int64_t[::1] demand,
):
    """Spread a coupling of cells over their points; return rows, columns and masses.

    A cell's points are consecutive from its start and are used up in that order.
    """
    cdef Py_ssize_t entry, count = 0, room = supply.shape[0] + demand.shape[0] + flows.shape[0]
    out = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int64)
    cdef int32_t[::1] rows = out[0], cols = out[1]
    cdef int64_t[::1] masses = out[2]
    cdef int32_t[::1] next_source = np.array(source_starts), next_target = np.array(target_starts)
    cdef int64_t[::1] to_send = np.array(supply), to_receive = np.array(demand)
    cdef int32_t i, j
    cdef int64_t left, moved
    with nogil:
        for entry in range(flows.shape[0]):
            i, j = next_source[source_cells[entry]], next_target[target_cells[entry]]
            left = flows[entry]
            while left > 0:
                moved = min(left, to_send[i], to_receive[j])
                rows[count], cols[count], masses[count] = i, j, moved
                count += moved > 0
                left -= moved
                to_send[i] -= moved
                to_receive[j] -= moved
                i += to_send[i] == 0
                j += to_receive[j] == 0
            next_source[source_cells[entry]], next_target[target_cells[entry]] = i, j
    return out[0][:count], out[1][:count], out[2][:count]

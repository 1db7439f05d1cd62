"""The swaps of merged RRM, for couplings that split mass."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..costs.ground cimport Metric, ground_cost
from ..core.interrupts cimport poll


def exchange_mass(
    const double[:, ::1] sources, const double[:, ::1] targets, Metric metric, entries,
    const int32_t[::1] hint_rows, const int32_t[::1] hint_cols, Py_ssize_t room,
):
    """Move mass onto each hinted edge, from the dearest entries at its two ends, if that pays.

    `entries` is rows, columns and masses. The result has the same form and marginals and at
    most `room` entries; some may be empty or repeated.
    """
    cdef Py_ssize_t hint, count = len(entries[0]), d = sources.shape[1]
    out = [np.resize(column, room) for column in entries]
    cdef int32_t[::1] rows = out[0], cols = out[1]
    cdef int64_t[::1] masses = out[2]
    cdef double[::1] costs = np.empty(room)
    cdef Py_ssize_t[::1] of_source = np.full(sources.shape[0], -1, np.intp)
    cdef Py_ssize_t[::1] of_target = np.full(targets.shape[0], -1, np.intp)
    cdef Py_ssize_t k, first, second, onto_hint, onto_rest
    cdef int32_t i, j, other_i, other_j
    cdef int64_t moved
    cdef double hint_cost, rest_cost
    with nogil:
        for k in range(count):
            i, j = rows[k], cols[k]
            costs[k] = ground_cost(metric, &sources[i, 0], &targets[j, 0], d)
            if of_source[i] < 0 or costs[k] > costs[of_source[i]]:
                of_source[i] = k
            if of_target[j] < 0 or costs[k] > costs[of_target[j]]:
                of_target[j] = k
        for hint in range(hint_rows.shape[0]):
            if hint % 65536 == 65535:
                poll()
            i, j = hint_rows[hint], hint_cols[hint]
            first, second = of_source[i], of_target[j]
            other_i, other_j = rows[second], cols[first]
            if rows[first] != i or cols[second] != j or other_i == i or other_j == j:
                continue
            if count == room and masses[first] != masses[second]:
                continue
            hint_cost = ground_cost(metric, &sources[i, 0], &targets[j, 0], d)
            rest_cost = ground_cost(metric, &sources[other_i, 0], &targets[other_j, 0], d)
            # A swap may add an entry, so the limited room goes to those that gain much.
            if hint_cost + rest_cost >= (1 - 0.5 * count / room) * (costs[first] + costs[second]):
                continue
            moved = min(masses[first], masses[second])
            masses[first] -= moved
            masses[second] -= moved
            onto_hint = count if masses[first] else first
            onto_rest = count if masses[second] else second
            count += masses[first] != masses[second]
            rows[onto_hint], cols[onto_hint], costs[onto_hint] = i, j, hint_cost
            rows[onto_rest], cols[onto_rest], costs[onto_rest] = other_i, other_j, rest_cost
            masses[onto_hint] = masses[onto_rest] = moved
            if of_target[j] == onto_rest:
                of_target[j] = onto_hint
            if of_target[other_j] == onto_hint:
                of_target[other_j] = onto_rest
    return out[0][:count], out[1][:count], out[2][:count]

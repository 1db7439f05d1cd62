"""Least-cost flow on a graph in which mass may pass through any node.

Edge (v, k) joins v with ``heads[v, k]``, unless that is negative. Its flow is negative towards v.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.interrupts cimport poll
from .simplex cimport Simplex

cdef enum:
    NONE = -1
    POLL_WORK = 1 << 23


def improve_flow(
    const int32_t[:, ::1] heads, const double[:, ::1] lengths, int64_t[:, ::1] flows,
    double[::1] potentials, const int64_t[::1] bounds, double slack,
):
    """In place, inside each run of nodes between two bounds, until it can gain `slack` a node."""
    cdef Simplex simplex
    cdef vector[int64_t] carried  # forth and back
    cdef Py_ssize_t run, v, k, name, first, count, width = heads.shape[1]
    cdef int32_t head
    with nogil:
        for run in range(bounds.shape[0] - 1):
            first, count = bounds[run], bounds[run + 1] - bounds[run]
            simplex.reset(count, 2 * count * width)
            for v in range(count):
                simplex.guess(v, potentials[first + v])
                for k in range(width):
                    head, name = heads[first + v, k] - first, 2 * (v * width + k)
                    if 0 <= head < count:
                        simplex.add(
                            v, head, lengths[first + v, k], max(flows[first + v, k], 0),
                            name,
                        )
                        simplex.add(
                            head, v, lengths[first + v, k], max(-flows[first + v, k], 0),
                            name + 1,
                        )
                        flows[first + v, k] = 0
            simplex.start()
            while not simplex.improve(slack * count, POLL_WORK):
                poll()
            carried.assign(2 * count * width, 0)
            simplex.write_flows(carried.data())
            for v in range(count):
                potentials[first + v] = simplex.potential(v)
                for k in range(width):
                    name = 2 * (v * width + k)
                    flows[first + v, k] += carried[name] - carried[name + 1]


cdef struct Parcel:
    int64_t mass
    int32_t source, next


cdef struct Way:
    int64_t mass
    int32_t head, next


cdef inline int32_t take(
    vector[Parcel]& parcels, int32_t* first, int64_t most
) except -1 nogil:
    """Unlink the first parcel of a list, or split off so much of it."""
    cdef int32_t taken = first[0]
    if parcels[taken].mass <= most:
        first[0] = parcels[taken].next
        return taken
    parcels[taken].mass -= most
    parcels.push_back(Parcel(most, parcels[taken].source, NONE))
    return <int32_t>parcels.size() - 1


def follow_flow(
    const int32_t[:, ::1] heads, const int64_t[:, ::1] flows, const int32_t[::1] source_nodes,
    const int64_t[::1] supply, const int32_t[::1] target_nodes,
):
    """Rows, columns and masses of a plan that a flow without cycles carries out.

    A node holds at most one source and one target.
    """
    cdef Py_ssize_t k, done = 0, work = 0, n_nodes = heads.shape[0]
    lists = np.full((3, n_nodes), NONE, np.int32)
    cdef int32_t[::1] held = lists[0], exits = lists[1], targets = lists[2]
    cdef int32_t[::1] n_waiting = np.zeros(n_nodes, np.int32)
    cdef vector[Parcel] parcels
    cdef vector[Way] ways
    cdef vector[int32_t] ready
    cdef int32_t v, tail, head, way, parcel
    cdef int64_t left
    with nogil:
        for k in range(supply.shape[0]):
            parcels.push_back(Parcel(supply[k], k, NONE))
            held[source_nodes[k]] = k
        for k in range(target_nodes.shape[0]):
            targets[target_nodes[k]] = k
        for v in range(n_nodes):
            for k in range(heads.shape[1]):
                if flows[v, k]:
                    tail = v if flows[v, k] > 0 else heads[v, k]
                    head = tail ^ v ^ heads[v, k]
                    ways.push_back(Way(max(flows[v, k], -flows[v, k]), head, exits[tail]))
                    exits[tail] = <int32_t>ways.size() - 1
                    n_waiting[head] += 1
        for v in range(n_nodes):
            if not n_waiting[v]:
                ready.push_back(v)
        while done < <Py_ssize_t>ready.size():
            v, done = ready[done], done + 1
            way = exits[v]
            while way != NONE:
                left, head, way = ways[way].mass, ways[way].head, ways[way].next
                while left:
                    parcel = take(parcels, &held[v], left)
                    parcels[parcel].next, held[head] = held[head], parcel
                    left -= parcels[parcel].mass
                    work += 1
                    if work % POLL_WORK == 0:
                        poll()
                n_waiting[head] -= 1
                if not n_waiting[head]:
                    ready.push_back(head)
    plan = [np.empty(parcels.size(), kind) for kind in (np.int32, np.int32, np.int64)]
    cdef int32_t[::1] rows = plan[0], cols = plan[1]
    cdef int64_t[::1] masses = plan[2]
    for v in range(n_nodes):
        parcel = held[v]
        while parcel != NONE:
            rows[parcel], cols[parcel] = parcels[parcel].source, targets[v]
            masses[parcel] = parcels[parcel].mass
            parcel = parcels[parcel].next
    return plan

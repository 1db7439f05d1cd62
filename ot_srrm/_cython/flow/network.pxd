from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..core.memory cimport prefetch

cdef enum:
    NONE = -1
    REGION_BITS = 11  # so many consecutive targets, with their sources, fit the L2 cache


cdef struct Edge:
    double cost
    int32_t target
    int32_t holding  # NONE unless mass flows here


cdef struct Holding:
    double limit  # the source is content here at least up to this price
    int64_t mass
    int32_t source, target
    int32_t place  # of its edge, in the source's row
    int32_t left, right  # in the target's heap


cdef struct Target:
    int64_t excess  # mass held less mass wanted
    int32_t top  # the holding of least limit
    int32_t next  # in its region's queue


cdef class Network:
    cdef Py_ssize_t n, m
    cdef const int64_t[::1] starts
    cdef vector[Edge] edges
    cdef vector[Holding] holdings
    cdef int32_t unused  # the first of a list of holdings, linked through left
    cdef vector[Target] targets


cdef inline int32_t meld(Holding* holdings, int32_t first, int32_t second) noexcept nogil:
    """Join two skew heaps."""
    cdef int32_t top
    cdef int32_t* link = &top
    while first != NONE and second != NONE:
        if holdings[second].limit < holdings[first].limit:
            first, second = second, first
        link[0], link = first, &holdings[first].left
        holdings[first].right, first = holdings[first].left, holdings[first].right
    link[0] = second if first == NONE else first
    return top


cdef inline void prefetch_first_row(Network network, int32_t j) noexcept nogil:
    """Start loading the edges of the holder at the top of the target's heap."""
    cdef int32_t top = network.targets[j].top
    if top != NONE:
        prefetch(network.edges.data() + network.starts[network.holdings[top].source], 3)


cdef inline int list_holders(Network network, int32_t j, vector[int32_t]& out) except -1 nogil:
    """The holdings in the target's heap."""
    cdef size_t done = 0
    cdef const Holding* holding
    out.clear()
    if network.targets[j].top != NONE:
        out.push_back(network.targets[j].top)
    while done < out.size():
        holding, done = &network.holdings[out[done]], done + 1
        if holding.left != NONE:
            out.push_back(holding.left)
        if holding.right != NONE:
            out.push_back(holding.right)
    return 0


cdef inline int32_t open_holding(Network network, int32_t source, int32_t place) except -1 nogil:
    """An empty holding on the edge, in no heap yet."""
    cdef int32_t index = network.unused
    cdef Edge* edge = &network.edges[network.starts[source] + place]
    cdef Holding* holding
    if index == NONE:
        index = <int32_t>network.holdings.size()
        network.holdings.resize(index + 1)
    else:
        network.unused = network.holdings[index].left
    holding = &network.holdings[index]
    holding.limit, holding.mass, holding.left, holding.right = -INFINITY, 0, NONE, NONE
    holding.source, holding.target, holding.place = source, edge.target, place
    edge.holding = index
    return index


cdef inline void close_holding(Network network, Edge* edge) noexcept nogil:
    network.holdings[edge.holding].left, network.holdings[edge.holding].mass = network.unused, 0
    network.unused, edge.holding = edge.holding, NONE


cdef inline int shift(
    Network network, int32_t source, Edge* edge, int32_t place, int64_t amount
) except -1 nogil:
    """Move a source's mass from an edge to the one at place. The heaps need rebuilding."""
    cdef Edge* other = &network.edges[network.starts[source] + place]
    network.holdings[edge.holding].mass -= amount
    network.targets[edge.target].excess -= amount
    if network.holdings[edge.holding].mass == 0:
        close_holding(network, edge)
    if other.holding == NONE:
        open_holding(network, source, place)
    network.holdings[other.holding].mass += amount
    network.targets[other.target].excess += amount
    return 0

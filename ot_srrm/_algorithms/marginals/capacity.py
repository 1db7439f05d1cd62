"""The most mass that a matrix's allowed pairs can carry: a maximum flow."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ..._cython import Floats, Indices, Units
from ..._cython.core.interrupts import checkpoint
from ..geometry.matrices import SparseCosts
from .partial import Limiting

_BITS = 30  # SciPy's capacities and flows are int32


class Capacity(NamedTuple):
    mass: int
    # Of the sources and of the targets: those whose weights set the mass. They sum to it, and
    # every allowed pair has an end among them.
    limiting: Limiting
    is_by_forbidden_pairs: bool = False  # else it is the lighter side's total


def capacity(costs: Floats | SparseCosts | None, supply: Units, demand: Units) -> Capacity:
    """Without costs, all pairs are allowed. A weight may be 0."""
    (n, m), totals = (len(supply), len(demand)), (int(supply.sum()), int(demand.sum()))
    if costs is None or not min(totals) or (isinstance(costs, np.ndarray) and costs.max() < np.inf):
        by_sources = totals[0] <= totals[1]
        return Capacity(min(totals), (np.full(n, by_sources), np.full(m, not by_sources)))
    rows, cols, _ = allowed_pairs(costs)
    common = int(np.gcd.reduce(np.r_[supply, demand]))
    lefts, flows = [supply // common, demand // common], np.zeros(len(rows), np.int64)
    # The leading bits of the weights go first. Each point on a cut then keeps under one unit of it.
    most, shift = min(totals) // common, 1
    while shift:
        checkpoint()
        shift = max(most.bit_length() - _BITS, 0)
        graph = _residual(rows, cols, flows, lefts, shift)
        flow = maximum_flow(graph, n + m, n + m + 1).flow
        if len(rows):
            flows += np.asarray(flow[rows, n + cols], np.int64).ravel() << shift
        lefts[0] -= flow[[n + m]].toarray()[0, :n].astype(np.int64) << shift
        lefts[1] += flow[[n + m + 1]].toarray()[0, n:-2].astype(np.int64) << shift
        most = (n + m + int(np.count_nonzero(flows))) << shift
    reaches_sink = np.zeros(n + m + 2, bool)
    backwards = _residual(rows, cols, flows, lefts, 0).T
    reaches_sink[breadth_first_order(backwards, n + m + 1, return_predecessors=False)] = True
    of_sources = reaches_sink[:n]
    of_targets = np.bincount(cols[~of_sources[rows] & (supply[rows] > 0)], minlength=m) > 0
    return Capacity(common * int(flows.sum()), (of_sources, of_targets), True)


def allowed_pairs(costs: Floats | tuple) -> tuple[Indices, Indices, Floats]:
    """Their rows, columns and costs."""
    if isinstance(costs, SparseCosts):
        is_allowed = costs.costs < np.inf
        return costs.rows[is_allowed], costs.cols[is_allowed], costs.costs[is_allowed]
    rows, cols = np.nonzero((dense := np.asarray(costs)) < np.inf)
    return rows.astype(np.int32), cols.astype(np.int32), dense[rows, cols]


def _residual(
    rows: Indices, cols: Indices, flows: Units, lefts: list[Units], shift: int
) -> csr_array:
    """What more each edge can carry. The last two nodes feed the sources and drain the targets."""
    (n, m), used = map(len, lefts), np.flatnonzero(flows)
    tails = np.r_[rows, n + cols[used], np.full(n, n + m), n + np.arange(m)].astype(np.int32)
    heads = np.r_[n + cols, rows[used], np.arange(n), np.full(m, n + m + 1)].astype(np.int32)
    limited = np.concatenate([flows[used], *lefts]) >> shift
    rooms = np.r_[np.full(len(rows), 2**_BITS), limited].clip(max=2**_BITS - 1).astype(np.int32)
    graph = csr_array((rooms, (tails, heads)), shape=(n + m + 2, n + m + 2))
    graph.eliminate_zeros()
    return graph

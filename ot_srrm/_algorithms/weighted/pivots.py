"""The exact methods on a set of candidate edges."""

import numpy as np

from ..._cython import Floats, Units
from ..._cython.simplex.regions import Regions
from ..._cython.simplex.vertices import solve_on_forests
from ..core.certificate import without_idle_gaps
from ..core.edges import Edges
from ..core.marginal import Side
from ..core.problem import Problem
from .stages import for_regions, stage_sizes


def network_simplex(
    problem: Problem, edges: Edges, values: Floats, prices: Floats, slack: float, is_staged: bool
) -> Floats:
    """Improves the edges' flows in place, and keeps their marginals. Returns the prices."""
    n, prices = len(values), prices.copy()
    regions = Regions(edges.starts, edges.cols, edges.costs, edges.flows, values, prices, slack)
    for size in [*stage_sizes(n), n] if is_staged else [n]:
        for_regions(regions.improve, n, size, problem.n_threads)
    dearest = edges.costs[edges.flows > 0].max(initial=0)
    return without_idle_gaps(prices, dearest - problem.least_cost)


def active_set(
    problem: Problem, sides: list[Side], edges: Edges, values: Floats, prices: Floats, slack: float
) -> tuple[Units, Floats]:
    """Flows and prices that are optimal under smooth penalties, from flows on a forest."""
    flows, potentials = edges.flows.astype(float), np.r_[values, -prices]
    solve_on_forests(sides, edges, flows, potentials, slack)
    whole = (flows * (1 - 2.0**-48)).astype(np.int64)
    if problem.source.marginal.is_fixed:  # what rounding down has left goes on the heaviest edge
        firsts = edges.starts[:-1]
        heaviest = np.flatnonzero(flows == np.maximum.reduceat(flows, firsts).take(edges.rows))
        lacks = problem.source.units - np.add.reduceat(whole, firsts)
        whole[heaviest[heaviest.searchsorted(firsts)]] += lacks
    return whole, -potentials[len(values) :]

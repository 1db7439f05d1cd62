"""The exact methods on the candidate edges.

The network simplex finds the cheapest flows with the loads as they are. That solves a balanced
problem, and with the dummies a partial one or one under TV. Under KL and L2 an active-set method
then moves the loads too.
"""

import numpy as np

from ...._cython import Floats, Units
from ...._cython.simplex.regions import Regions
from ...._cython.simplex.vertices import solve_on_forests
from ...core.certificate import without_idle_gaps
from ...core.edges import Edges
from ...core.integer_problem import IntegerProblem
from .restricted import Restricted
from .stages import for_regions, stage_sizes

# Shares of the allowed gap, that the edges may still gain.
_SIMPLEX_SHARE, _ACTIVE_SET_SHARE = 0.7, 0.1
_STIFFENING = 4  # of the penalty, from one stage of a cold start to the next
_MOST_STAGES = 6  # a still stiffer penalty hardly changes the forest
_STAGE_SLACK = 0.03  # of a typical difference between costs


def solve_by_pivots(restricted: Restricted, allowed: float, is_first: bool) -> None:
    """Improves the restricted problem's plan and bound, to well within the allowed gap."""
    problem, edges, dummies = restricted.problem, restricted.edges, restricted.dummies
    f, g, slack = problem.source.clipped(restricted.f), restricted.g, _SIMPLEX_SHARE * allowed
    if dummies:
        joined = dummies.joined(edges)
        g = network_simplex(problem, joined, *dummies.potentials(f, g), slack, is_first)
        flows, g = dummies.flows_between_points(joined), dummies.g_of_points(g)
    elif problem.is_balanced:
        g, flows = network_simplex(problem, edges, f, g, slack, is_first), edges.flows
    else:
        is_cold = is_first and restricted.is_cold
        if not is_cold:
            g = network_simplex(problem, edges, f, g, slack, is_first)
        flows, g = _active_set(restricted, np.r_[f, g], _ACTIVE_SET_SHARE * allowed, is_cold)
    restricted.set_flows(edges._replace(flows=flows))
    restricted.set_g(g)
    restricted.update_bound()


def network_simplex(
    problem: IntegerProblem, edges: Edges, f: Floats, g: Floats, slack: float, is_staged: bool
) -> Floats:
    """Improves the edges' flows in place, and keeps their marginals. Returns the new g."""
    n, prices = len(f), -g
    regions = Regions(edges.starts, edges.cols, edges.costs, edges.flows, f, prices, slack)
    for size in [*stage_sizes(n), n] if is_staged else [n]:
        for_regions(regions.improve, n, size, problem.n_threads)
    dearest = edges.costs[edges.flows > 0].max(initial=0)
    return -without_idle_gaps(prices, dearest - problem.least_cost)


def _active_set(
    restricted: Restricted, potentials: Floats, slack: float, is_cold: bool
) -> tuple[Units, Floats]:
    """Flows and g that are optimal under smooth penalties, from flows on a forest."""
    problem, edges, marginals = restricted.problem, restricted.edges, restricted.kernel_marginals()
    flows = edges.flows.astype(float)
    if is_cold:
        for costs, rough in _exaggerated_costs(problem, edges):
            solve_on_forests(marginals, edges._replace(costs=costs), flows, potentials, rough)
    solve_on_forests(marginals, edges, flows, potentials, slack)
    whole = (flows * (1 - 2.0**-48)).astype(np.int64)
    if problem.source.marginal.is_fixed:  # what rounding down has left goes on the heaviest edge
        firsts = edges.starts[:-1]
        heaviest = np.flatnonzero(flows == np.maximum.reduceat(flows, firsts).take(edges.rows))
        lacks = problem.source.units - np.add.reduceat(whole, firsts)
        whole[heaviest[heaviest.searchsorted(firsts)]] += lacks
    return whole, potentials[len(problem.source) :]


def _exaggerated_costs(problem: IntegerProblem, edges: Edges) -> list[tuple[Floats, float]]:
    """Costs whose differences shrink towards the true ones, each with a slack that will do.

    Beside large differences a penalty is soft, and the trees stay small. Under a stiff one they
    span the problem, and a poor start would make the potentials swing from pass to pass.
    """
    above_least = edges.costs - edges.costs.min()
    typical = np.median(edges.costs - edges.c_transform(np.zeros(len(problem.target)))[edges.rows])
    stiffness = min(side.marginal.stiffness(side.units) for side in problem.measures)
    if not 0 < typical < stiffness:
        return []
    factors = stiffness / typical / _STIFFENING ** np.arange(0.5, _MOST_STAGES)
    return [
        (edges.costs + (factor - 1) * above_least, _STAGE_SLACK * factor * typical)
        for factor in factors[factors > 2]
    ]

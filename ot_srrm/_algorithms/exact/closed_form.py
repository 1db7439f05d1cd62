"""Problems that need no solver."""

from collections.abc import Iterator

import numpy as np

from ..._cython.core.clouds import first_copies
from ..._cython.core.edges import sums_at
from ..._cython.core.line import line_potentials
from ..arrays import below_rounding, indices
from ..core.certificate import Certificate
from ..core.coupling import Coupling
from ..core.integer_problem import Cloud
from ..geometry.base import SOURCES
from ..marginals.partial import filled_in_turn
from .run import Run


def cheapest_pairs(run: Run) -> Iterator[Certificate]:
    """If the targets pay no penalty, each source sends what suits it to its cheapest one."""
    problem, source = run.problem, run.problem.source
    g = np.zeros(len(problem.target))
    found = problem.geometry.candidates(SOURCES, g, 1)
    loads = source.marginal.loads_at(found.least, source.units)
    plan = Coupling(indices(len(source)), found.points[:, 0], loads)
    costs = below_rounding(found.least.clip(max=1e300), problem.dimension)
    f, moved = source.clipped(costs.clip(problem.least_cost)), plan.select(np.flatnonzero(loads))
    run.is_over = True
    with np.errstate(over="ignore", invalid="ignore"):  # the boundary sums again, in safe units
        proof = Certificate(moved, problem.value(moved), f, g, problem.bound(f, g))
    yield proof


def to_one_target(run: Run) -> Iterator[Certificate]:
    problem = run.problem
    rows = indices(len(problem.source))
    coupling = Coupling(rows, np.zeros_like(rows), problem.source.units)
    costs = problem.costs(rows, coupling.cols)
    yield Certificate.of(problem, coupling, costs, np.zeros(1), problem.value(coupling, costs))


def on_a_line(run: Run) -> Iterator[Certificate]:
    """The points pair in their order, and the potentials follow from one pair to the next."""
    problem = run.clouds
    rows, cols = problem.side_by_side(
        lambda cloud: np.argsort(cloud.points[:, 0]).astype(np.int32), problem.clouds
    )
    unweighted = (Cloud(cloud.points, cloud.units) for cloud in problem.clouds)
    ranked = problem.between(*unweighted).select(rows, cols)
    plan, (f, g) = ranked.pair_as_listed(), map(np.empty, problem.shape)
    x, y = ranked.source.points[:, 0], ranked.target.points[:, 0]
    line_potentials(x, y, plan.rows, plan.cols, problem.metric.is_squared, rows, cols, f, g)
    yield Certificate.of(problem, plan.relabel(rows, cols), f, g, ranked.value(plan))


def between_equal_clouds(run: Run) -> Iterator[Certificate]:
    """The plan of no cost, if both sides have the same points with the same weights."""
    problem = run.clouds
    (source, target), (n, m) = problem.clouds, problem.shape
    if source.points[:, 0].max() != target.points[:, 0].max():
        return
    places = first_copies(np.vstack([source.points, target.points]))
    if sums_at(places, np.r_[source.units, -target.units], n + m).any():
        return
    orders = (np.argsort(side, kind="stable").astype(np.int32) for side in np.split(places, [n]))
    plan = problem.pair_in_order(*orders)
    if total := source.marginal.required_total(source.units):  # any part costs nothing too
        masses = filled_in_turn(np.array([total]), indices(1), plan.masses)
        plan = plan._replace(masses=masses).select(np.flatnonzero(masses))
    run.is_over = True
    yield Certificate.of(problem, plan, np.zeros(n), np.zeros(m))

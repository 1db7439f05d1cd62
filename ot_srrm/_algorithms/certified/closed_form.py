"""Problems that need no solver: points on a line, and a single point on one side."""

import numpy as np

from ..._cython.core.line import line_potentials
from ..core.certificate import Certificate
from ..core.problem import Cloud, Coupling, Problem, indices


def in_closed_form(problem: Problem) -> Certificate | None:
    """For balanced problems with at least as many sources as targets."""
    if len(problem.target) == 1:
        rows = indices(len(problem.source))
        coupling = Coupling(rows, np.zeros_like(rows), problem.source.units)
        costs = problem.costs(rows, coupling.cols)
        return Certificate.of(problem, coupling, costs, np.zeros(1), problem.value(coupling, costs))
    return _on_a_line(problem) if problem.dimension == 1 else None


def _on_a_line(problem: Problem) -> Certificate:
    rows, cols = problem.side_by_side(
        lambda cloud: np.argsort(cloud.points[:, 0]).astype(np.int32), problem.clouds
    )
    unweighted = (Cloud(cloud.points, cloud.units) for cloud in problem.clouds)
    ranked = problem.between(*unweighted).select(rows, cols)
    plan, (f, g) = ranked.pair_as_listed(), map(np.empty, problem.shape)
    x, y = ranked.source.points[:, 0], ranked.target.points[:, 0]
    line_potentials(x, y, plan.rows, plan.cols, problem.metric.is_squared, rows, cols, f, g)
    return Certificate.of(problem, plan.relabel(rows, cols), f, g, ranked.value(plan))

"""Problems that need no solver: points on a line, and a single point on one side."""

import numpy as np

from ..._cython.core.line import line_potentials
from ..core.certificate import Certificate
from ..core.problem import Coupling, Problem, indices


def in_closed_form(problem: Problem) -> Certificate | None:
    """For balanced problems with at least as many sources as targets."""
    if len(problem.target) == 1:
        rows = indices(len(problem.source))
        coupling = Coupling(rows, np.zeros_like(rows), problem.source.units)
        costs = problem.costs(rows, coupling.cols)
        return Certificate.of(problem, coupling, costs, np.zeros(1), problem.value(coupling, costs))
    return _on_a_line(problem) if problem.dimension == 1 else None


def _on_a_line(problem: Problem) -> Certificate:
    orders = problem.side_by_side(
        lambda cloud: np.argsort(cloud.points[:, 0]).astype(np.int32), problem.clouds
    )
    ranked = problem.select(*orders)
    coupling = ranked.pair_as_listed()
    f, g = (np.empty(size) for size in problem.shape)
    lines = (cloud.points[:, 0] for cloud in ranked.clouds)
    line_potentials(*lines, coupling.rows, coupling.cols, problem.metric.is_squared, *orders, f, g)
    return Certificate.of(problem, coupling.relabel(*orders), f, g, ranked.value(coupling))

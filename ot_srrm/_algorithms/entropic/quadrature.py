"""Lets few points stand for a large cloud, where the kernel is smooth across a cell.

Each cell becomes 2 d *nodes* with its mean and covariance. The problem between those is solved, and
one soft minimum extends its potentials to all points. That is only a start. Where expansions make
passes cheap, or Newton's sample would be large, it is measured here, and the nodes mend what is
left. Else the rows below go on.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._cython import Floats, Indices
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from .cooling import by_newton, extended
from .goal import SoftGoal
from .newton import is_sample_large
from .passes import measure_by_expansions, measure_by_pairs
from .problem import Estimate, SoftProblem
from .run import SoftRun
from .shortcuts import by_averaging
from .value_error import mean_reduced_cost

_RADIUS = 0.33  # of the distance that costs reg; such cells leave an error of about 1e-3
_LEAST_SAVING = 4  # of the pairs; with less, the full problem is as fast
_ROUGH = 3e-4  # the nodes' first error; the points could not keep a smaller one
_SLOW = 0.4  # of the last error; if a correction leaves more, Newton's steps do better
_LEFT = 0.03  # of the points' error, that a correction by the nodes leaves


class _Unsolved(Exception):
    """Newton's steps have failed between the nodes."""


class Nodes:
    """The problem between the nodes, and its solution so far."""

    def __init__(self, run: SoftRun, starts: list[Indices]) -> None:
        cells, self._run, self._starts = run.cells, run, starts[TARGETS]
        self.problem = cells.between_nodes(starts)
        self.solved = self._solve(self.problem, None, _ROUGH)

    @classmethod
    def of(cls, run: SoftRun) -> "Nodes | None":
        """The nodes of a run's cells, or None if they would be too many."""
        problem, cells = run.problem, run.cells
        starts = [cells.starts(side, _RADIUS * cells.radius_at(problem.reg)) for side in (0, 1)]
        counts = (int(cells.n_nodes(*each).sum()) for each in enumerate(starts))
        return cls(run, starts) if math.prod(counts) <= problem.n_pairs / _LEAST_SAVING else None

    def start(self) -> Floats:
        """The targets' potential on the points."""
        return extended(self.problem, self.solved.duals, self._run.problem, TARGETS, _ROUGH / 3)

    def correction(self, estimate: Estimate, step: Floats) -> Floats:
        """How the targets' log sums will rise once the sources have answered Sinkhorn's step.

        That step mends only what is local. So the nodes' loads are changed as it changes those of
        their points, and the problem between the nodes is solved again.
        """
        whole, nodes, tol = self._run.problem, self.problem, _LEFT * estimate.error
        if self.solved.error > tol:
            self.solved = self._solve(nodes, self.solved.duals, tol)
        after = estimate.loads * np.exp((step / whole.reg).clip(-30, 30))
        new, old = (np.add.reduceat(x + 1e-300, self._starts) for x in (after, estimate.loads))
        weights = nodes.weights[TARGETS] * (new / old).repeat(
            self._run.cells.n_nodes(TARGETS, self._starts)
        )
        if nodes.has_fixed_total:
            weights /= min(weights.sum(), 1 if nodes.sides[TARGETS].is_capped else math.inf)
        sides = nodes.sides[SOURCES], nodes.sides[TARGETS].with_weights(weights)
        changed = SoftProblem(nodes.geometry, sides, nodes.reg)
        f = self.solved.duals[SOURCES]
        rises = self._solve(changed, self.solved.duals, tol).duals[SOURCES] - f
        softmin = nodes.with_side(TARGETS, whole).bounded_softmin(
            TARGETS, f, _LEFT / 10, n_values=1
        )
        return softmin.means(rises[:, None])[0][:, 0] / whole.reg

    def _solve(self, problem: SoftProblem, initial: Duals | None, tol: float) -> Estimate:
        """The nodes must pay for far mass too, but need not know their value more closely."""
        run = self._run
        own = run.beside(problem, SoftGoal(tol if initial else run.goal.tol), initial)
        own.goal.aim = tol
        best = own.follow(by_averaging(own) if own.is_symmetric else by_newton(own))
        run.n_iter = own.n_iter
        if best is None:
            raise _Unsolved
        return best


def by_quadrature(run: SoftRun) -> Iterator[Estimate]:
    with suppress(_Unsolved):
        yield from _estimates(run)


def _estimates(run: SoftRun) -> Iterator[Estimate]:
    problem, nodes = run.problem, None
    if run.initial:
        g = run.initial[TARGETS]
    elif (nodes := Nodes.of(run)) and nodes.solved.reg == problem.reg:
        run.initial = np.zeros(problem.shape[SOURCES]), (g := nodes.start())
    else:
        return
    accuracy, last = run.tol / 10, math.inf
    is_squared = problem.clouds.metric.is_squared
    if nodes and problem.has_fixed_total and is_squared and not run.is_symmetric:
        solved = nodes.solved
        reach = mean_reduced_cost(nodes.problem, solved) + problem.reg
        allowed = run.goal.allowed(nodes.problem, solved.duals, solved.mass, solved.linear)
        accuracy = min(accuracy, allowed / (4 * reach))
    while run.may_go_on:
        accuracy = min(accuracy, run.tol / 10)
        found = measure_by_expansions(problem, g, accuracy, run.is_symmetric)
        if not found and is_sample_large(problem) and not run.is_symmetric:
            nodes = nodes or Nodes.of(run)
            found = measure_by_pairs(problem, g, accuracy) if nodes else None
        if not found:
            return
        estimate, log_sums = found
        step = problem.potential_for(TARGETS, log_sums) - estimate.duals[TARGETS]
        run.count(problem, estimate.error)
        yield estimate
        if not estimate.error < _SLOW * last:
            return
        run.initial, last = estimate.duals, estimate.error
        if run.is_symmetric:
            g = g + step / 2
        elif nodes := nodes or Nodes.of(run):
            g = problem.potential_for(TARGETS, log_sums + nodes.correction(estimate, step))
        else:
            return

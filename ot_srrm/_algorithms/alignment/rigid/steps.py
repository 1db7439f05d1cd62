"""A step of rigid alignment: transport at a motion, then the motion that fits the plan best.

For a plan P, that is Umeyama's: the rotation R nearest to the covariance K of the matched targets
and sources, the scale <R, K> / variance of the sources, and the shift that takes mean to mean.
"""

from collections.abc import Iterator

import numpy as np

from ...._cython import Floats
from ...arrays import dot
from ...caching import cached_property
from ...core.integer_problem import Cloud, CloudProblem
from ...core.marginal import FIXED
from ...exact.dense import fits_a_matrix, solve_matrix
from ...exact_solver import certified_transport
from ...marginals.partial import Partial
from ..cells import EqualCells
from ..descent import Iterate, Resolution, coarse_sizes, next_transport
from ..frames import centred, mean, moments
from .motions import Freedom, Motion, nearest_rotation

_LOOSE = 0.25  # gap of a transport that is only to show that a pose is worse than another
_ALIKE = 0.5  # of the loss: a mean squared distance between poses that the plan would absorb


class Rigid(Resolution):
    """Its state is a motion. What it has solved is the motion before, and any proof for that."""

    def __init__(self, problem: CloudProblem, freedom: Freedom) -> None:
        self.problem, self.freedom, self.size = problem, freedom, problem.size
        self.is_small = fits_a_matrix(problem)
        target = problem.target
        self.scale = float(mean(target.points**2, target.units / target.units.sum()).sum())

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        problem, outcome = self._moved(last.state, n_threads), None
        if not self.is_small:
            outcome = next_transport(problem, tol, last.duals)
        rows, cols, masses = outcome.plan if outcome else solve_matrix(problem)[0]
        shares = masses / masses.sum()
        x, y = self.problem.source.points.take(rows, 0), problem.target.points.take(cols, 0)
        motion = self._fit(x, y, shares, last.state)
        loss, refitted = (
            dot((z - y) ** 2, shares[:, None])
            for z in (problem.source.points.take(rows, 0), motion.of(x))
        )
        duals = outcome.duals if outcome else None
        return Iterate(motion, loss, loss - refitted, (last.state, outcome), duals=duals)

    def have_met(self, better: Iterate, other: Iterate) -> bool:
        first, second = better.state, other.state
        linear = first.scale * first.rotation - second.scale * second.rotation
        shift = first.translation - second.translation
        # The source is centred, so this is the mean squared distance between its two images.
        apart = dot(linear @ self._covariance, linear) + dot(shift, shift)
        return apart <= _ALIKE * better.loss

    def may_beat(self, motion: Motion, loss: float) -> bool:
        """False if the transport at the motion is proven to cost no less than the loss."""
        problem = self._moved(motion, self.problem.n_threads)
        outcome = certified_transport(problem, _LOOSE)
        return (outcome.bound or 0) < loss * (outcome.plan.masses.sum() / problem.total)

    @cached_property
    def _covariance(self) -> Floats:
        source = self.problem.source
        return moments(source.points, source.points, source.units / source.units.sum())

    def _moved(self, motion: Motion, n_threads: int) -> CloudProblem:
        source, target = self.problem.clouds
        moved = Cloud(motion.of(source.points), source.units, None, source.marginal)
        return CloudProblem(moved, target, self.problem.metric, n_threads)

    def _fit(self, x: Floats, y: Floats, shares: Floats, last: Motion) -> Motion:
        # Exactly zero if one point holds all the mass, where rounding would set the scale.
        (x, start), (y, end) = centred(x, shares), centred(y, shares)
        covariance = moments(y, x, shares)
        rotation, scale = nearest_rotation(covariance, self.freedom.may_mirror), last.scale
        if self.freedom.may_scale and (variance := dot(x * x, shares[:, None])):
            scale = max(dot(rotation, covariance) / variance, 0.0)
        return Motion(rotation, end - scale * rotation @ start, scale)


def on_cells(problem: CloudProblem) -> Iterator[CloudProblem]:
    """The problem between ever more cells."""
    if not (sizes := coarse_sizes(problem.size)):
        return
    cells = problem.side_by_side(lambda c: EqualCells(c.points, c.units, sizes[-1]), problem.clouds)
    totals = [int(cloud.units.sum()) for cloud in problem.clouds]
    for count in sizes:
        units, marginal = [1, 1], problem.source.marginal
        if isinstance(marginal, Partial):
            # Whole cells move where they can, since assignments are the fastest to solve.
            if totals[0] != totals[1] or marginal.mass * count < 8 * totals[0]:
                units = [max(1, round(2**20 * (total / max(totals)))) for total in totals]
            whole = min(units) * count
            mass = max(1, round(marginal.mass / min(totals) * whole))
            marginal = FIXED
            if mass < max(units) * count:  # Newton's flows need fine units to be rounded to
                fine = 2**58 // (max(units) * count)
                units, marginal = [fine * each for each in units], Partial(fine * mass)
        sides = zip(cells, problem.clouds, units, strict=True)
        yield problem.between(
            *(
                Cloud(c.means(x.points, count), np.full(count, u), None, marginal)
                for c, x, u in sides
            )
        )

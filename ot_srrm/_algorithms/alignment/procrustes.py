"""Rigid alignment: transport at a motion, then the motion that fits the plan best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..certified.dense import fits_a_matrix, solve_matrix
from ..certified.solver import certified_transport
from ..core.certificate import Certificate, feasible_beside
from ..core.marginal import FIXED
from ..core.outcome import Outcome
from ..core.problem import Cloud, CloudProblem
from ..geometry.base import SOURCES
from ..marginals.partial import Partial
from .cells import Cells
from .descent import Iterate, Level, Settings, coarse_sizes, minimise
from .frames import centred, mapped, mean, moments, principal_axes, turns

_N_STARTS = 48  # each signed order of three axes, or the half that are rotations and as many more
_FOR_PARTS = 4  # times as many, since parts of a shape have axes of their own


class Motion(NamedTuple):
    rotation: Floats
    translation: Floats
    scale: float = 1.0

    def of(self, points: Floats) -> Floats:
        return mapped(points, self.scale * self.rotation.T) + self.translation


def procrustes(
    problem: CloudProblem, reflection: bool, scale: bool, settings: Settings
) -> tuple[Motion, Outcome]:
    """The motion, and the transport from the moved source."""
    shares = [cloud.units / cloud.units.sum() for cloud in problem.clouds]
    offsets, centres = zip(*map(centred, (c.points for c in problem.clouds), shares), strict=True)
    axes = [_full_axes(*side) for side in zip(offsets, shares, strict=True)]
    # In their own frames, the clouds and so the descent are the same in whatever pose they came.
    handedness = 0 if reflection else round(np.linalg.det(axes[0] @ axes[1]))
    sides = zip(map(mapped, offsets, axes), problem.clouds, strict=True)
    framed = problem.between(*(Cloud(points, c.units, None, c.marginal) for points, c in sides))
    variances = [float(mean(v**2, s).sum()) for v, s in zip(offsets, shares, strict=True)]
    ratio = np.sqrt(variances[1] / variances[0]) if scale and all(variances) else 1.0
    d = problem.dimension
    count = settings.n_init or _N_STARTS * (1 if problem.is_balanced else _FOR_PARTS)
    starts = [
        Iterate(Motion(turn, np.zeros(d), ratio))
        for turn in turns((d, d), count, settings.seed, handedness)
    ]

    def levels() -> Iterator[Level]:
        for level in (*_coarse(framed), framed):
            yield _Rigid(level, handedness, scale, variances[1], level is framed)

    end = minimise(levels(), starts, settings, 16 * count + problem.size // 8)
    turn, shift, size = end.solved[0]
    rotation = axes[1] @ turn @ axes[0].T
    translation = axes[1] @ shift + centres[1] - size * rotation @ centres[0]
    return Motion(rotation, translation, size), end.solved[1]


def _full_axes(offsets: Floats, shares: Floats) -> Floats:
    axes = principal_axes(offsets, shares)
    return np.c_[axes, np.linalg.qr(axes, "complete")[0][:, axes.shape[1] :]]


def _coarse(problem: CloudProblem) -> Iterator[CloudProblem]:
    if not (sizes := coarse_sizes(problem.size)):
        return
    cells = problem.side_by_side(lambda c: Cells(c.points, c.units, sizes[-1]), problem.clouds)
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


class _Rigid(Level):
    """A level whose state is a motion. It keeps the last transport with the motion before it."""

    def __init__(
        self,
        problem: CloudProblem,
        handedness: float,
        may_scale: bool,
        scale: float,
        is_finest: bool,
    ) -> None:
        self._problem, self._handedness, self._may_scale = problem, handedness, may_scale
        self.size, self.scale, self._is_finest = problem.size, scale, is_finest

    def step(self, last: Iterate, tol: float, n_threads: int) -> Iterate:
        source, target = self._problem.clouds
        moved = Cloud(last.state.of(source.points), source.units, None, source.marginal)
        problem, proof = CloudProblem(moved, target, self._problem.metric, n_threads), None
        if self._is_finest or not fits_a_matrix(problem):
            proof = certified_transport(problem, tol)
        plan = proof.plan if proof else solve_matrix(problem)[0]
        shares = plan.masses / plan.masses.sum()
        x, y = source.points.take(plan.rows, 0), target.points.take(plan.cols, 0)
        motion = self._fit(x, y, shares, last.state)
        loss, refitted = (
            dot((z - y) ** 2, shares[:, None])
            for z in (moved.points.take(plan.rows, 0), motion.of(x))
        )
        return Iterate(motion, loss, loss - refitted, (last.state, proof))

    def _fit(self, x: Floats, y: Floats, shares: Floats, last: Motion) -> Motion:
        """Umeyama's least squares."""
        # Exactly zero if one point holds all the mass, where rounding would set the scale.
        (x, start), (y, end) = centred(x, shares), centred(y, shares)
        left, values, right = np.linalg.svd(moments(y, x, shares))
        if self._handedness * np.linalg.det(left @ right) < 0:
            left[:, -1] *= -1
            values[-1] *= -1
        rotation, scale = left @ right, last.scale
        if self._may_scale and (variance := dot(x * x, shares[:, None])):
            scale = max(values.sum() / variance, 0.0)
        return Motion(rotation, end - scale * rotation @ start, scale)


def proof_for(problem: CloudProblem, known: Outcome) -> Certificate:
    """The known plan and targets' potential, for the same clouds in another frame or precision."""
    assert known.duals is not None
    g = known.duals[1]
    return Certificate.of(problem, known.plan, feasible_beside(problem.geometry, SOURCES, g), g)

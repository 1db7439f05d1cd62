"""Lets marginals change in the simplex: each point trades with a spare node along a ladder."""

import numpy as np
from scipy.optimize import brentq

from ..._cython.simplex.regions import Ladder
from ..core.marginal import Rungs
from ..core.problem import Coupling, Floats, Problem
from ..marginals.penalised import Smooth

_REACH = 8  # steps from its load's own potential, beyond which a target's is only an artefact


class Ladders:
    """The linear pieces of both marginals for one round."""

    def __init__(
        self, problem: Problem, plan: Coupling, f: Floats, g: Floats, allowed: float
    ) -> None:
        self._problem = problem
        self._sides: list[tuple[Rungs | None, int, float]] = []
        # With a given mass, what one side leaves out must not go to the other.
        is_anchored = any(cloud.marginal.is_anchored for cloud in problem.clouds)
        sides = zip(problem.clouds, (f, g), problem.loads(plan), (1, -1), strict=True)
        for cloud, potential, loads, sign in sides:
            potential = cloud.tamed(potential)
            rungs = cloud.marginal.rungs(potential, loads, cloud.units, allowed)
            spare = (0, 0.0) if is_anchored else (int(sign < 0), sign * potential.max())
            self._sides.append((rungs, spare[0], spare[1]))

    def at(self, plan: Coupling) -> tuple[Ladder | None, Ladder | None]:
        sides = zip(self._problem.loads(plan), self._sides, strict=True)
        source, target = (
            Ladder(loads, rungs.bounds, rungs.potentials, spare, potential) if rungs else None
            for loads, (rungs, spare, potential) in sides
        )
        return source, target


def has_smooth_side(problem: Problem) -> bool:
    return any(isinstance(cloud.marginal, Smooth) for cloud in problem.clouds)


def steadied(
    problem: Problem, plan: Coupling, f: Floats, g: Floats, allowed: float
) -> tuple[Floats, Floats]:
    """Potentials near those of smooth penalties, from those of their linear pieces.

    A piece may be far steeper than the penalty at its end, and pin all potentials to its slope.
    """
    steps = [
        float(np.min(cloud.marginal.step(cloud.units, allowed)))
        for cloud in problem.clouds
        if isinstance(cloud.marginal, Smooth)
    ]
    if not steps:
        return f, g
    shift = _balancing_shift(problem, f, g, min(steps))
    f, g, target = f + shift, g - shift, problem.target
    if isinstance(target.marginal, Smooth):
        loads = problem.loads(plan)[1]
        own = target.marginal.mean_potential(loads, loads, target.units)
        reach = _REACH * target.marginal.step(target.units, allowed)
        g = np.maximum(g, np.minimum(own, 0) - reach)
    return f, g


def _balancing_shift(problem: Problem, f: Floats, g: Floats, step: float) -> float:
    """What to move from g to f so that both sides ask for one total, if that is over a step."""
    surplus = problem.total - int(problem.target.units.sum())

    def excess(shift: float) -> float:
        sent, wanted = (
            cloud.marginal.change(h, cloud.units).clip(-cloud.units).sum()
            if isinstance(cloud.marginal, Smooth)
            else 0.0
            for cloud, h in zip(problem.clouds, (f + shift, g - shift), strict=True)
        )
        return surplus + sent - wanted

    sign = np.sign(excess(0))
    near, far = 0.0, sign * step
    while sign * excess(far) > 0 and 0 < abs(far) < 1e200:
        near, far = far, 16 * far
    if not near or sign * excess(far) > 0:
        return 0.0
    return brentq(excess, near, far, xtol=step / 16, disp=False)

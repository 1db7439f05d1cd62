"""Starts an entropic solve from the exact solver's duals.

Cooling fails where a little mass must go far, as from a tail or between groups: coarse clouds and
samples both miss the few pairs that carry it. The exact solver finds them, and its duals are only
some multiples of reg from the entropic ones.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._cython.matrix.whole import Infeasible
from ..core.integer_problem import (
    IntegerProblem,
)
from ..geometry.base import TARGETS
from ..marginals.quantising import quantised
from .newton import SampledNewton
from .problem import COLDEST, Estimate, SoftProblem
from .run import SoftRun
from .sample import Extra

_ROUGH, _CLOSEST = 1e-2, 1e-10  # gaps
_GAP = 0.1  # times reg, for each unit of mass


def by_exact_start(run: SoftRun) -> Iterator[Estimate]:
    soft = run.problem
    if not (problem := _without_entropy(soft)):
        return
    try:
        outcome = run.solve_exactly(problem, _ROUGH, None, None, run.report)
    except Infeasible:  # by the rounding to whole units
        return
    tol = max(_GAP * soft.reg / (abs(outcome.bound or 0) + 1e-300), _CLOSEST)
    if tol < _ROUGH:
        outcome = run.solve_exactly(problem, tol, None, outcome.duals, run.report)
    assert outcome.duals is not None
    if soft.reg > COLDEST * soft.size_of(outcome.duals):
        links = Extra(outcome.plan.rows, outcome.plan.cols, np.zeros(0))
        g, offset = outcome.duals[TARGETS], soft.sides[TARGETS].offset
        g = g if offset is None else g - offset
        yield from SampledNewton(run, links=links).estimates(soft, g)


def _without_entropy(soft: SoftProblem) -> IntegerProblem | None:
    """The problem without reg, or None if the exact solver's units cannot hold it."""
    if soft.has_fixed_total:
        return quantised(soft).problem
    totals = [float(weights.sum()) for weights in soft.weights]
    most = max(*totals, math.exp(min(soft.log_most_mass, 700)))
    if most > 1e6 * min(totals) or not min(soft.rho) > 1e-100:
        return None
    return quantised(soft, most).problem

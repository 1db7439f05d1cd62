"""Turns a problem's weights into the whole units that the exact solvers move."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._cython import Floats, Units
from ..core.integer_problem import (
    Cloud,
    CloudProblem,
    Histogram,
    IntegerProblem,
    MatrixProblem,
    balanced,
    equal_units,
)
from ..core.marginal import FIXED, MOST_UNITS, Marginal
from ..core.problem import Problem, Side
from ..geometry.matrices import MatrixGeometry
from ..geometry.points import PointGeometry
from .capacity import capacity
from .partial import MOST, Partial

_MOST_COUNTED = 2**53
_TOTAL_BITS = 58  # of the larger total's units, where totals may differ; loads may grow beyond it
_ROUNDING = 1e-14  # totals that agree this well are meant to be equal


class Quantised(NamedTuple):
    problem: IntegerProblem
    unit: float  # so much mass
    is_exact: bool = True  # whether a plan's masses are its units times that, with no correction

    @property
    def mass(self) -> float:
        """That must move."""
        source = self.problem.source
        return self.unit * (source.marginal.required_total(source.units) or 0)


def quantised(problem: Problem, room: float = 0.0, keeps_counts: bool = True) -> Quantised:
    """Without `reg` and the offsets. Under a penalty, the units can count a total of `room` too."""
    a, b = problem.sides
    if problem.is_balanced:
        is_counted = keeps_counts and _are_counts(a, b)
        units = (_counted_units if is_counted else whole_units)(a, b)
        whole = _in_units(problem, units, (FIXED, FIXED))
        return Quantised(whole, a.total / whole.total, is_counted)
    if problem.has_fixed_total:
        return _partial(problem)
    (supply, demand), shift = in_one_unit(list(problem.weights), room)
    if abs(a.total - b.total) <= _ROUNDING * a.total:
        supply, demand = balanced(supply, demand)
    unit = math.ldexp(1, -shift)
    marginals = a.marginal.in_units(unit), b.marginal.in_units(unit)
    return Quantised(_in_units(problem, (supply, demand), marginals), unit)


def _partial(problem: Problem) -> Quantised:
    (a, b), geometry = problem.sides, problem.geometry
    asked = next(x.marginal.mass for x in problem.sides if isinstance(x.marginal, Partial))
    heaviest = 2 * min(asked, a.total, b.total)  # this keeps a tiny mass precise
    (supply, demand), shift = in_one_unit([side.clip(max=heaviest) for side in problem.weights])
    has_limits = asked == MOST and isinstance(geometry, MatrixGeometry)
    costs: Any = geometry.matrix() if has_limits else None
    most = capacity(costs, supply, demand)
    moved = most.mass if asked == MOST else min(round(math.ldexp(asked, shift)), most.mass)
    partial = Partial(moved, most.limiting if most.is_by_forbidden_pairs else None)
    return Quantised(
        _in_units(problem, (supply, demand), (partial, partial)), math.ldexp(1, -shift)
    )


def _in_units(
    problem: Problem, units: tuple[Units, Units], marginals: tuple[Marginal, Marginal]
) -> IntegerProblem:
    geometry = problem.geometry
    if isinstance(geometry, PointGeometry):
        weights = [None if side.is_even else side.weights for side in problem.sides]
        source, target = map(Cloud, geometry.points, units, weights, marginals)
        return CloudProblem(source, target, geometry.metric, geometry.n_threads)
    assert isinstance(geometry, MatrixGeometry)
    rows, cols = map(Histogram, units, marginals)
    return MatrixProblem(rows, cols, geometry)


def whole_units(a: Side, b: Side) -> tuple[Units, Units]:
    """Positive integers in the weights' proportions, with one total."""
    if a.is_even and b.is_even:
        return equal_units(len(a), len(b))
    return balanced(fine_units(a), fine_units(b))


def fine_units(side: Side) -> Units:
    """Positive integers in the weights' proportions, with about the total that any others get."""
    units = side.shares()
    units *= MOST_UNITS
    return np.rint(units, out=units).clip(1, out=units).astype(np.int64)


def in_one_unit(weights: list[Floats], room: float = 0.0) -> tuple[list[Units], int]:
    """Both sides times a power of two, and its exponent; whole weights stay whole.

    No positive weight becomes 0, and the units can also count a total of `room`.
    """
    shift = _TOTAL_BITS - math.frexp(max(*(side.sum() for side in weights), room))[1]
    units = [np.rint(np.ldexp(side, shift)).astype(np.int64) for side in weights]
    return [np.maximum(each, side > 0) for each, side in zip(units, weights, strict=True)], shift


def _are_counts(a: Side, b: Side) -> bool:
    """Whether all weights are whole, with one total. An optimal plan is then whole too."""
    if not len(a) <= a.total == b.total < _MOST_COUNTED:
        return False
    return not any((side.weights % 1).any() for side in (a, b))


def _counted_units(a: Side, b: Side) -> tuple[Units, Units]:
    """As `whole_units`, for counts, which need no rounding."""
    if a.is_even and b.is_even:
        return equal_units(len(a), len(b))
    each = MOST_UNITS >> int(a.total).bit_length()
    return a.weights.astype(np.int64) * each, b.weights.astype(np.int64) * each

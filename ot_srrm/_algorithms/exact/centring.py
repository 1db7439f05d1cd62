"""Takes the means, and a difference of units, out of a balanced problem under the squared distance.

With u = x - mean(x), v = y - mean(y), s = mean(x) - mean(y) and any r > 0,

    |x - y|^2 = |r u - v / r|^2 + ((1 - r^2) |u|^2 + 2 s.u + |s|^2) + ((1 - r^-2) |v|^2 - 2 s.v).

The added terms belong to one side each, so both problems have the same optimal plans, and every
plan costs one constant more than between the centred clouds. That constant would use up a relative
gap, and then the digits of the costs.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..core.certificate import EXACT, Certificate
from ..core.integer_problem import Cloud, CloudProblem, IntegerProblem
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from .dense import fits_a_matrix

_AFFORDABLE = 0.01  # of the gap that the constant allows, for rounding on the way back
_OTHER_UNITS = 4  # a ratio of spreads from which the constant is more than any plan can gain
_SAMPLE = 256  # points that show a cloud's spread without its strays


@dataclass(frozen=True)
class Centred:
    original: CloudProblem
    problem: CloudProblem
    terms: Duals  # what the way back adds to f and to g
    errors: Duals  # bounds on what rounding takes from them
    negligible: float  # an absolute gap that is lost among those errors, and beside the gain

    @classmethod
    def of(cls, original: IntegerProblem, tol: float) -> Self | None:
        """The centred problem, or None if too little can be taken out to matter at this `tol`."""
        if not (isinstance(original, CloudProblem) and original.is_balanced):
            return None
        if not original.metric.is_squared or 1 in (original.dimension, *original.shape):
            return None  # a sort finds those plans, whatever the costs' rounding
        source, target = original.side_by_side(Cloud.moments, original.clouds)
        variances, shift = (source.variance, target.variance), source.mean - target.mean
        ratio, distance = _ratio_of_units(original, variances), dot(shift, shift)  # r squared
        constant = distance + (1 - ratio) * variances[0] + (1 - 1 / ratio) * variances[1]
        most_gain = 2 * math.sqrt(variances[0]) * math.sqrt(variances[1])
        precision = (original.dimension + 8) * 2.0**-50
        factors = max(1, ratio), max(1, 1 / ratio)
        lost = precision * (factors[0] * variances[0] + factors[1] * variances[1] + 2 * distance)
        if not lost < _AFFORDABLE * max(tol, EXACT) * constant:
            return None
        if fits_a_matrix(original) and constant < most_gain:
            return None  # it will be solved exactly, and keeps its digits

        def centre(side: int) -> tuple[Cloud, Floats, Floats]:
            """The centred cloud, the terms for its potential, and their errors."""
            cloud = original.clouds[side]
            points = cloud.points - (source, target)[side].mean
            squares = _squares(points)
            along = np.einsum("ij,j->i", points, 2 * shift)
            terms = along + distance if side == SOURCES else -along
            if ratio != 1:
                root = math.sqrt(ratio)
                terms += (1 - (ratio if side == SOURCES else 1 / ratio)) * squares
                points = points * root if side == SOURCES else points / root
            errors = precision * (factors[side] * squares + distance)
            return replace(cloud, points=points), terms, errors

        (u, to_f, of_f), (v, to_g, of_g) = original.side_by_side(centre, (SOURCES, TARGETS))
        problem = original.between(u, v)
        negligible = min(lost, EXACT * most_gain)
        return cls(original, problem, (to_f, to_g), (of_f, of_g), negligible)

    def duals_of(self, given: Duals) -> Duals:
        """Potentials of the original problem, as those of the centred one."""
        return given[0] - self.terms[0], given[1] - self.terms[1]

    def restore(self, proof: Certificate) -> Certificate:
        f = proof.f + (self.terms[0] - self.errors[0])
        g = proof.g + (self.terms[1] - self.errors[1])
        return Certificate.of(self.original, proof.coupling, f, g)


def _ratio_of_units(problem: CloudProblem, variances: tuple[float, float]) -> float:
    """The targets' spread over the sources', if they differ by much, and in the bulk too."""
    if not 0 < _OTHER_UNITS**2 * min(variances) < max(variances) < 1e200 * min(variances):
        return 1.0
    samples = (cloud.points[:: len(cloud) // _SAMPLE + 1] for cloud in problem.clouds)
    bulks = [float(np.median(_squares(each - np.median(each, axis=0)))) for each in samples]
    ratio = variances[1] / variances[0]
    in_bulk = bulks[1] / bulks[0] if bulks[0] and bulks[1] else ratio
    return math.sqrt(sorted([1.0, ratio, in_bulk])[1])


def _squares(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)

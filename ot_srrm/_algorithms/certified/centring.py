"""Takes the means out of a balanced problem under the squared distance.

With u = x - mean(x), v = y - mean(y) and s = mean(x) - mean(y),

    |x - y|^2 = |u - v|^2 + (2 s.u + |s|^2) - 2 s.v.

The added terms belong to one side each, so both problems have the same optimal plans, and every
plan costs |s|^2 more than between the centred clouds. That constant would use up a relative gap.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._cython import Floats
from ..arrays import dot
from ..core.certificate import Certificate
from ..core.outcome import Duals
from ..core.problem import Cloud, CloudProblem

_AFFORDABLE = 0.01  # of the gap that the constant allows, for rounding on the way back


@dataclass(frozen=True)
class Centred:
    original: CloudProblem
    problem: CloudProblem
    terms: Duals  # what the shift adds to f and to g
    errors: Duals  # bounds on what rounding takes from them
    negligible: float  # an absolute gap that is lost among those errors

    @classmethod
    def of(cls, original: CloudProblem, tol: float) -> Self | None:
        """None if the means cannot be taken out, or are too close to matter at this `tol`."""
        if not (original.is_balanced and original.metric.is_squared):
            return None
        means = [_mean(cloud) for cloud in original.clouds]
        shift = means[0] - means[1]
        constant = dot(shift, shift)
        u, v = (cloud.points - mean for cloud, mean in zip(original.clouds, means, strict=True))
        precision = (original.dimension + 8) * 2.0**-50
        of_f, of_g = (precision * (np.einsum("ij,ij->i", w, w) + constant) for w in (u, v))
        lost = original.bound(of_f, of_g)
        if not lost < _AFFORDABLE * tol * constant:
            return None
        terms = np.einsum("ij,j->i", u, 2 * shift) + constant, np.einsum("ij,j->i", v, -2 * shift)
        problem = original.between(
            replace(original.source, points=u), replace(original.target, points=v)
        )
        return cls(original, problem, terms, (of_f, of_g), lost)

    def duals_of(self, given: Duals) -> Duals:
        """Potentials of the original problem, as those of the centred one."""
        return given[0] - self.terms[0], given[1] - self.terms[1]

    def restore(self, proof: Certificate) -> Certificate:
        f = proof.f + (self.terms[0] - self.errors[0])
        g = proof.g + (self.terms[1] - self.errors[1])
        return Certificate.of(self.original, proof.coupling, f, g)


def _mean(cloud: Cloud) -> Floats:
    return np.einsum("ij,i->j", cloud.points, cloud.units / cloud.units.sum())

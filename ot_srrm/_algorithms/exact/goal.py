"""Says when a certificate is good enough.

A gap that is small beside the value may still leave the plan nearly random: where all plans cost
about the same, as between clouds in other units or far apart. So between balanced clouds, the gap
must also be small beside the *gain*: the cost of the product of the weights, less the optimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._cython import Floats, Indices, Units
from ..arrays import dot
from ..caching import cached_property
from ..core.certificate import Certificate
from ..core.integer_problem import Cloud, CloudProblem, IntegerProblem

_PAIRS = 4096  # drawn from the product; its cost is then known to a few percent of the gain
_LEFT_OUT = _PAIRS // 128  # the dearest of them, so that no lucky draw can inflate the gain
_ROUNDING = 2.0**-40  # of the value, for each dimension; for less, no search could skip a tie


@dataclass
class Goal:
    problem: IntegerProblem
    tol: float  # the largest gap, as a share of the bound
    gain_tol: float  # and as a share of the gain
    negligible: float = 0.0  # an absolute gap that is small enough in any case

    def __post_init__(self) -> None:
        problem = self.problem
        self.lost_gain = 0.0  # of the last certificate: its gap over its gain
        self.aim = self.tol  # the share of the value that meets both, as far as is known
        self._rounding = _ROUNDING * (problem.dimension + 8)
        is_between_clouds = isinstance(problem, CloudProblem) and problem.is_balanced
        self._has_gain = is_between_clouds and self.gain_tol < np.inf
        if self._has_gain:
            self._aim_at(*self._guess())

    def is_met_by(self, proof: Certificate) -> bool:
        """It also lowers the aim by what the certificate shows."""
        gap, self.lost_gain = proof.value - proof.lower_bound, 0.0
        if gap <= self.negligible:
            return True
        if self._has_gain and proof.gap > self._rounding:
            most = self._most_gain(proof)
            self.lost_gain = gap / (most - gap) if most > gap else np.inf
            self._aim_at(most / (1 + self.gain_tol), proof.value)
        return proof.gap <= self.tol and self.lost_gain <= self.gain_tol

    def _aim_at(self, gain: float, value: float) -> None:
        if self.gain_tol * gain < self.aim * value:
            self.aim = min(self.aim, max(self.gain_tol * gain / value, self._rounding))

    def _guess(self) -> tuple[float, float]:
        """Guesses the gain and the value, from what swaps between two pairs change."""
        rows, cols, weights, costs = self._product
        crossed = self.problem.costs(rows, cols.reshape(-1, 2)[:, ::-1].ravel())
        changes, both = abs((costs - crossed).reshape(-1, 2).sum(1)), weights[::2] * weights[1::2]
        # Between Gaussians it grows so with the dimension, until the points are too few to fill it.
        gain = 0.75 * math.sqrt(min(self.problem.dimension, 16)) * dot(changes, both) / len(both)
        return gain, dot(costs, weights) / _PAIRS - gain

    def _most_gain(self, proof: Certificate) -> float:
        """The product's cost less the bound: its mean reduced cost.

        Unlike the costs themselves, reduced costs hold nothing that all plans pay alike.
        """
        if self._squared_product is not None:
            return self._squared_product - proof.lower_bound
        rows, cols, weights, costs = self._product
        terms = weights * (costs - proof.f[rows] - proof.g[cols])
        terms.partition(-_LEFT_OUT)
        return float(terms[:-_LEFT_OUT].sum()) / _PAIRS

    @cached_property
    def _squared_product(self) -> float | None:
        """Under the squared distance its cost has a formula."""
        problem = self.problem
        if not (isinstance(problem, CloudProblem) and problem.metric.is_squared):
            return None
        first, second = problem.side_by_side(Cloud.moments, problem.clouds)
        shift = first.mean - second.mean
        return first.variance + second.variance + dot(shift, shift)

    @cached_property
    def _product(self) -> tuple[Indices, Indices, Floats, Floats]:
        """The rows, columns, importance weights and costs of pairs that stand for it."""
        rng = np.random.default_rng(0)
        (rows, of_rows), (cols, of_cols) = (_drawn(x.units, rng) for x in self.problem.measures)
        return rows, cols, of_rows * of_cols, self.problem.costs(rows, cols)


def _drawn(units: Units, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """Half by weight and half evenly, since light points may hold all of the gain."""
    ends, half = units.cumsum(), _PAIRS // 2
    steps = (np.arange(half) + rng.random(half)) / half
    by_weight = ends.searchsorted((steps * ends[-1]).astype(np.int64), "right")
    drawn = np.concatenate([by_weight, (steps * len(units)).astype(np.int64)])
    drawn = rng.permutation(drawn.clip(max=len(units) - 1)).astype(np.int32)
    shares = units[drawn] / ends[-1]
    return drawn, 2 * shares / (shares + 1 / len(units))

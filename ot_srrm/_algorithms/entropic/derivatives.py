"""How the value and the plan of an entropic problem change with its costs and weights.

The value has the plan as its gradient in the costs. A sum ``<P, W>`` changes through the potentials
too. With ``tau = rho / (rho + reg)`` on each side, let the multipliers u and v solve

    u[i] = tau_a * (the mean of W[i, j] - v[j] over row i of P), and likewise for v by columns.

Then its gradient in cost[i, j] is ``P[i, j] * (u[i] + v[j] - W[i, j]) / reg``, and that in a[i] is
the sum of ``P[i, j] * (W[i, j] - v[j]) / a[i]`` over j.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices
from ..arrays import dot
from ..geometry.base import SOURCES, TARGETS
from .plan import SoftPlan

Factors = Callable[[Indices, Indices], Floats] | None  # W at some pairs; None for the costs

_MOST_STORED = 2**22  # pairs of clouds whose plan is built for the linear solve


class Multipliers(NamedTuple):
    values: tuple[Floats, Floats]
    residual: float  # of the linear solve, relative


def value_gradient(plan: SoftPlan, side: int) -> Floats:
    """In the points of one side."""
    whole, arranged, places = plan.problem, plan.arranged, plan.arranged.places[side]
    own, theirs = (arranged.problem.clouds.points[k] for k in (side, 1 - side))
    accuracy = plan.accuracy if whole.n_pairs <= _MOST_STORED else plan.least_accuracy
    if whole.clouds.metric.is_squared:
        centre = theirs.mean(0)
        softmin = plan.bounded_softmin(side, n_values=len(centre), accuracy=accuracy)
        means = 2 * (own - centre - softmin.means(theirs - centre)[0])
    else:
        zeros = np.zeros(len(theirs))
        means = plan.softmin(side, accuracy=accuracy).pulls(np.ones(len(own)), zeros, 0)[0]
    is_free = not whole.rho[side]
    masses = plan.marginal(side) if is_free else np.exp(whole.log_wanted(side, plan.duals[side]))
    return masses[:, None] * means[places]


class WeightedSum:
    """``<P, W>``. Between points, W is the costs."""

    def __init__(self, plan: SoftPlan, factors: Factors) -> None:
        self._plan, problem = plan, plan.problem
        self._matrix = None
        if not problem.has_points or problem.n_pairs <= _MOST_STORED:
            self._rows, self._cols, costs, self._masses = plan.stored()
            found = costs if factors is None else factors(self._rows, self._cols)
            self._factors = np.where(costs < np.inf, found, 0)
            self._matrix = self._as_matrix(self._masses)

    def sums(self, side: int) -> Floats:
        """Of P * W, for each point of a side."""
        if self._matrix is not None:
            return self._as_matrix(self._masses * self._factors).sum(1 - side).ravel()
        sizes, plan = self._plan.problem.shape, self._plan
        paid = plan.softmin(side).pulls(np.zeros(sizes[side]), np.zeros(sizes[1 - side]), 0)[1]
        return plan.marginal(side) * paid[plan.arranged.places[side]]

    def product(self, side: int, values: Floats) -> Floats:
        """Of P with the other side's values."""
        if self._matrix is None:
            return self._plan.apply(values[:, None], side)[:, 0]
        return (self._matrix.T if side else self._matrix) @ values

    def multipliers(self) -> Multipliers:
        """u is eliminated, and conjugate gradients solve for v."""
        problem = self._plan.problem
        tau_a, tau_b = (1 - problem.growth(side) for side in (SOURCES, TARGETS))
        sent, got = (self.product(side, np.ones(problem.shape[1 - side])) for side in (0, 1))
        per_source, of_sources = tau_a / (sent + 1e-300), self.sums(SOURCES)

        def multiply(v: Floats) -> Floats:
            # The ridge holds the parts of the plan that rounding has cut off from the rest.
            through = self.product(TARGETS, per_source * self.product(SOURCES, v))
            return got * (1 + 1e-13) * v - tau_b * through

        of_targets = self.sums(TARGETS)
        right = tau_b * (of_targets - self.product(TARGETS, per_source * of_sources))
        if problem.is_balanced:  # but for rounding it sums to 0, as a constant is free
            right -= got * (right.sum() / got.sum())
        tolerance = max(min(self._plan.tol, 1e-3) / 10, 1e-10)
        v, residual = _conjugate_gradients(multiply, right, got + 1e-300, of_targets, tolerance)
        return Multipliers((per_source * (of_sources - self.product(SOURCES, v)), v), residual)

    def in_weights(self, side: int, multipliers: Multipliers) -> Floats:
        other = multipliers.values[1 - side]
        return (self.sums(side) - self.product(side, other)) / self._plan.problem.weights[side]

    def in_costs(self, multipliers: Multipliers, is_cost: bool) -> tuple[Indices, Indices, Floats]:
        """At the pairs of `SoftPlan.stored`. If W is the costs, it changes with them."""
        (u, v), reg = multipliers.values, self._plan.problem.reg
        changes = (u[self._rows] + v[self._cols] - self._factors) / reg + is_cost
        return self._rows, self._cols, self._masses * changes

    def in_points(self, side: int, multipliers: Multipliers) -> Floats:
        plan, reg = self._plan, self._plan.problem.reg
        own, theirs = (multipliers.values[k][plan.arranged.rows[k]] / reg for k in (side, 1 - side))
        means = plan.softmin(side).pulls(1 + own, theirs, -1 / reg)[0]
        return plan.marginal(side)[:, None] * means[plan.arranged.places[side]]

    def _as_matrix(self, values: Floats) -> Floats:
        if values.ndim == 2:
            return values
        return csr_array((values, (self._rows, self._cols)), shape=self._plan.problem.shape)


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    right: Floats,
    diagonal: Floats,
    terms: Floats,
    tolerance: float,
) -> tuple[Floats, float]:
    """`terms` is what the right side is a difference of, and so says where its rounding lies."""
    x, residual, direction = np.zeros(len(right)), right, right / diagonal
    first = energy = dot(right, direction)
    floor = 1e-28 * dot(terms, terms / diagonal)
    for _ in range(100 + 20 * len(right)):
        if energy <= max(tolerance**2 * first, floor):
            return x, 0.0
        product = multiply(direction)
        if not (curvature := dot(direction, product)) > 0:
            break
        x, residual = x + energy / curvature * direction, residual - energy / curvature * product
        before, energy = energy, dot(residual, residual / diagonal)
        direction = residual / diagonal + energy / before * direction
    return x, (energy / first) ** 0.5

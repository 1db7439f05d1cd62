"""The gradient of any loss on an entropic plan and its potentials, by one linear solve.

Let W be the loss's gradient in the plan P, and h its gradient in the sources' potential. With
``tau = rho / (rho + reg)`` on each side, the multipliers u and v solve

    u[i] * sum_j P[i, j] = tau_a * (reg * h[i] + sum_j P[i, j] * (W[i, j] - v[j])),

and likewise for v by columns. The gradient in cost[i, j] is ``P[i, j] * (u[i] + v[j] - W[i, j])``
over reg, and that in a[i] is the sum of ``P[i, j] * (W[i, j] - v[j]) / a[i]`` over j.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices
from ..arrays import dot, indices
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from .derivatives import MOST_STORED, mean_tangents
from .plan import SoftPlan

Pairs = tuple[Indices, Indices, Floats]  # the indices need only broadcast to the values

_PATIENCE = 100  # iterations, and as many again as have gained, before the solve gives up


class Cotangent(NamedTuple):
    """A loss's gradients. W is the sum of the first three."""

    by_cost: float = 0.0  # times the costs, which then count for the loss themselves too
    factors: tuple[Floats, Floats] | None = None  # U and V of ``U @ V.T``
    pairs: Pairs | None = None  # W at some pairs
    duals: Duals | None = None


class Pullback:
    """The multipliers are found by `solve`, unless they are known."""

    def __init__(self, plan: SoftPlan, cotangent: Cotangent) -> None:
        self.plan, self._cotangent, problem = plan, cotangent, plan.problem
        self.multipliers: Duals = np.zeros(problem.shape[0]), np.zeros(problem.shape[1])
        pairs, self._listed, self._matrix = cotangent.pairs, None, None
        if pairs is not None and pairs[2].ndim == 1:
            self._listed = pairs[0], pairs[1], pairs[2] * plan.at(*pairs[:2])
        has_table = pairs is not None and self._listed is None
        if has_table or not problem.has_points or problem.n_pairs <= MOST_STORED:
            self._rows, self._cols, costs, self._masses = plan.stored()
            self._table = self._table_at_stored_pairs(costs)
            self._matrix = self._as_matrix(self._masses)
        self._sums: dict[int, Floats] = {}

    def solve(self) -> float:
        """Eliminates u, and finds v by conjugate gradients. Returns their relative residual."""
        problem, duals = self.plan.problem, self._cotangent.duals
        tau_a, tau_b = (1 - problem.growth(side) for side in (SOURCES, TARGETS))
        sent, got = (self.product(side, np.ones(problem.shape[1 - side])) for side in (0, 1))
        of_sources, of_targets = (
            self.sums(side) + (problem.reg * duals[side] if duals else 0) for side in (0, 1)
        )
        per_source = tau_a / (sent + 1e-300)

        def multiply(v: Floats) -> Floats:
            # The ridge holds the parts of the plan that rounding has cut off from the rest.
            through = self.product(TARGETS, per_source * self.product(SOURCES, v))
            return got * (1 + 1e-13) * v - tau_b * through

        right = tau_b * (of_targets - self.product(TARGETS, per_source * of_sources))
        if problem.is_balanced:  # but for rounding it sums to 0, as a constant is free
            right -= got * (right.sum() / got.sum())
        tolerance = max(min(self.plan.tol, 1e-3) / 10, 1e-10)
        if self._matrix is None:
            tolerance = max(tolerance, 10 * self.plan.accuracy)
        v, residual = _conjugate_gradients(multiply, right, got + 1e-300, of_targets, tolerance)
        self.multipliers = per_source * (of_sources - self.product(SOURCES, v)), v
        return residual

    def product(self, side: int, values: Floats) -> Floats:
        """Of P with the other side's values."""
        if self._matrix is None:
            return self.plan.apply(values[:, None], side)[:, 0]
        return (self._matrix.T if side else self._matrix) @ values

    def sums(self, side: int) -> Floats:
        """Of P * W, for each point of a side."""
        if side not in self._sums:
            self._sums[side] = self._sums_over_all_pairs(side)
            if listed := self._listed:
                size = self.plan.problem.shape[side]
                self._sums[side] += np.bincount(listed[side], listed[2], size)
        return self._sums[side]

    def in_weights(self, side: int) -> Floats:
        others = self.product(side, self.multipliers[1 - side])
        return (self.sums(side) - others) / self.plan.problem.weights[side]

    def in_costs(self) -> list[Pairs]:
        """Terms whose sum it is. Only if the plan is stored."""
        (u, v), reg = self.multipliers, self.plan.problem.reg
        changes = (u[self._rows] + v[self._cols] - self._table) / reg + self._cotangent.by_cost
        return [(self._rows, self._cols, self._masses * changes), *self._in_listed_costs()]

    def in_points(self, side: int) -> Floats:
        if self._matrix is not None:
            return np.sum([self._along_tangents(side, pairs) for pairs in self.in_costs()], 0)
        plan, reg, (by_cost, factors, *_) = self.plan, self.plan.problem.reg, self._cotangent
        own, theirs = (self.multipliers[k] / reg for k in (side, 1 - side))
        if by_cost:
            rows, places = [x.rows for x in plan.arranged.sides], plan.arranged.sides[side].places
            terms = by_cost + own[rows[side]], theirs[rows[1 - side]], -by_cost / reg
            means = plan.softmin(side).pulls(*terms)[0][places]
        else:
            means = own[:, None] * mean_tangents(plan, side, np.ones(len(theirs)))
            means += mean_tangents(plan, side, theirs)
        for k in range(factors[0].shape[1] if factors else 0):
            assert factors is not None
            means -= (
                factors[side][:, k, None] / reg * mean_tangents(plan, side, factors[1 - side][:, k])
            )
        of_listed = (self._along_tangents(side, pairs) for pairs in self._in_listed_costs())
        return sum(of_listed, plan.marginal(side)[:, None] * means)

    def _in_listed_costs(self) -> list[Pairs]:
        if self._listed is None:
            return []
        return [(*self._listed[:2], self._listed[2] / -self.plan.problem.reg)]

    def _table_at_stored_pairs(self, costs: Floats) -> Floats | float:
        """W, but for its listed pairs."""
        (by_cost, factors, pairs, _), rows, cols = self._cotangent, self._rows, self._cols
        table: Floats | float = by_cost * np.where(costs < np.inf, costs, 0) if by_cost else 0.0
        if factors and costs.ndim == 2:
            table = table + factors[0] @ factors[1].T
        elif factors:
            table = table + np.einsum("ij,ij->i", factors[0][rows], factors[1][cols])
        if pairs is not None and self._listed is None:
            # A loss on the logarithm has no finite slope where the plan has underflowed.
            given = pairs[2] if costs.ndim == 2 else pairs[2][rows, cols]
            table = table + np.where(self._masses > 0, given, 0)
        return table

    def _sums_over_all_pairs(self, side: int) -> Floats:
        plan, (by_cost, factors, *_) = self.plan, self._cotangent
        if self._matrix is not None:
            return np.asarray(self._as_matrix(self._masses * self._table).sum(1 - side)).ravel()
        sums = np.zeros(plan.problem.shape[side])
        if by_cost:
            paid = plan.softmin(side).pulls(sums, np.zeros(plan.problem.shape[1 - side]), 0)[1]
            sums += by_cost * plan.marginal(side) * paid[plan.arranged.sides[side].places]
        if factors:
            sums += np.einsum("ij,ij->i", factors[side], plan.apply(factors[1 - side], side))
        return sums

    def _along_tangents(self, side: int, pairs: Pairs) -> Floats:
        """From a gradient in some pairs' costs to that in the points."""
        clouds, slopes = self.plan.problem.clouds, pairs[2]
        if slopes.ndim == 2 and clouds.metric.is_squared:
            centre, slopes = clouds.points[1 - side].mean(0), slopes.T if side else slopes
            x, y = (clouds.points[k] - centre for k in (side, 1 - side))
            return 2 * (slopes.sum(1)[:, None] * x - slopes @ y)
        own, theirs = (
            np.broadcast_to(pairs[:2][k], slopes.shape).flatten() for k in (side, 1 - side)
        )
        return clouds.cost_from(side, 0).tangents(own, theirs, np.ascontiguousarray(slopes.ravel()))

    def _as_matrix(self, values: Floats) -> Floats:
        if values.ndim == 2:
            return values
        return csr_array((values, (self._rows, self._cols)), shape=self.plan.problem.shape)


def all_pairs(table: Floats) -> Pairs:
    return indices(len(table))[:, None], indices(table.shape[1]), table


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    right: Floats,
    diagonal: Floats,
    terms: Floats,
    tolerance: float,
) -> tuple[Floats, float]:
    """`terms` is what the right side is a difference of, and so says where its rounding lies.

    The residual's energy shows the light points, and its sum the heavy ones. Both must fall.
    """
    x, residual, direction = np.zeros(len(right)), right, right / diagonal
    energy, rounding = dot(right, direction), 1e-14 / tolerance
    first_energy = max(energy, rounding**2 * dot(terms, terms / diagonal))
    first_sum = max(float(abs(right).sum()), rounding * float(abs(terms).sum()))
    if not (first_energy and first_sum):
        return x, 0.0
    best, least, n_iter, n_useful = x, np.inf, 0, 0
    while n_iter <= 2 * n_useful + _PATIENCE + min(len(right), 10 * _PATIENCE):
        left = max((energy / first_energy) ** 0.5, float(abs(residual).sum()) / first_sum)
        if left < least:
            best, least, n_useful = x, left, n_iter if left < 0.9 * least else n_useful
        if left <= tolerance:
            break
        product, n_iter = multiply(direction), n_iter + 1
        if not (curvature := dot(direction, product)) > 0:
            break
        x, residual = x + energy / curvature * direction, residual - energy / curvature * product
        before, energy = energy, dot(residual, residual / diagonal)
        direction = residual / diagonal + energy / before * direction
    return best, least

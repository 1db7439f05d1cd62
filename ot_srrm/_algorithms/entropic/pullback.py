"""The gradient of any loss on an entropic plan and its potentials, by one linear solve.

Let W be the loss's gradient in the plan P, and h its gradient in the sources' potential. With
``tau = rho / (rho + reg)`` on each side, the multipliers u and v solve

    u[i] * sum_j P[i, j] = tau_a * (reg * h[i] + sum_j P[i, j] * (W[i, j] - v[j])),

and likewise for v by columns. The gradient in cost[i, j] is ``P[i, j] * (u[i] + v[j] - W[i, j])``
over reg, and that in a[i] is the sum of ``P[i, j] * (W[i, j] - v[j]) / a[i]`` over j.

Under caps, a side's points that have room share one multiplier, and the sum of their equations.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._cython import Floats, Indices
from ..arrays import indices
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS
from .caps import has_room, is_full
from .derivatives import MOST_BUILT, mean_tangents
from .multipliers import Response, multipliers, tolerance_for
from .plan import SoftPlan

Pairs = tuple[Indices, Indices, Floats]  # the indices need only broadcast to the values


class Cotangent(NamedTuple):
    """A loss's gradients. W is the sum of the first three."""

    by_cost: Any = 0.0  # times the costs, which then count for the loss themselves too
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
        if has_table or not problem.has_points or problem.n_pairs <= MOST_BUILT:
            self._rows, self._cols, costs, self._masses = plan.stored()
            self._weighted = self._weighted_masses(costs)
            self._matrix = self._as_matrix(self._masses)
        self._sums: dict[int, Floats] = {}

    def solve(self) -> float:
        """Returns the relative residual."""
        plan, duals, problem = self.plan, self._cotangent.duals, self.plan.problem
        of_sources, of_targets = (
            self.sums(side) + (problem.reg * duals[side] if duals else 0) for side in (0, 1)
        )
        tolerance = tolerance_for(plan.tol)
        if self._matrix is None:
            tolerance = max(tolerance, 10 * plan.accuracy)
        responses = (self._response(SOURCES), self._response(TARGETS))
        sums = (of_sources, of_targets)
        self.multipliers, residual = multipliers(
            self.product, responses, sums, problem.has_fixed_total, tolerance
        )
        return residual

    def _response(self, side: int) -> Response:
        own, tau = self.plan.problem.sides[side], 1 - self.plan.problem.growth(side)
        is_pooled = (
            has_room(own, self.plan.duals[side]) if own.is_capped and not is_full(own) else None
        )
        return Response(self.loads(side), tau, is_pooled)

    def at_the_level(self, side: int) -> float:
        """The multiplier that a capped side's points with room share. Else 0."""
        own = self.plan.problem.sides[side]
        return (
            float(self.multipliers[side][own.with_offset(self.plan.duals[side]).argmax()])
            * own.is_capped
        )

    def loads(self, side: int) -> Floats:
        if self._matrix is None:
            return self.plan.marginal(side)
        return self.product(side, np.ones(self.plan.problem.shape[1 - side]))

    def product(self, side: int, values: Floats) -> Floats:
        """The product of P with the other side's values."""
        if self._matrix is None:
            return self.plan.apply(values[:, None], side)[:, 0]
        return (self._matrix.T if side else self._matrix) @ values

    def sums(self, side: int) -> Floats:
        """The sum of P * W at each point of a side."""
        if side not in self._sums:
            self._sums[side] = self._sums_over_all_pairs(side)
            if listed := self._listed:
                size = self.plan.problem.shape[side]
                self._sums[side] += np.bincount(listed[side], listed[2], size)
        return self._sums[side]

    def in_weights(self, side: int, at_the_level: float = 0.0) -> Floats:
        """Under caps, what one point gains is lost by those at the level."""
        others = self.product(side, self.multipliers[1 - side] + at_the_level)
        return (self.sums(side) - others) / self.plan.problem.weights[side]

    def in_offsets(self, side: int) -> Floats:
        """For a capped side, where a point with room has the level less its offset."""
        (own, theirs), duals = self.multipliers[:: -1 if side else 1], self._cotangent.duals
        paid = own * self.loads(side) + self.product(side, theirs) - self.sums(side)
        return paid / self.plan.problem.reg - (duals[side] if duals else 0)

    def in_costs(self) -> list[Pairs]:
        """Terms whose sum it is. Only if the plan is stored."""
        (u, v), reg = self.multipliers, self.plan.problem.reg
        slopes = (u + reg * self._cotangent.by_cost)[self._rows] + v[self._cols]
        slopes *= self._masses
        slopes -= self._weighted
        slopes /= reg
        return [(self._rows, self._cols, slopes), *self._in_listed_costs()]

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
            means = own[:, None] * mean_tangents(plan, side)
            means += mean_tangents(plan, side, theirs)
        if factors:
            for left, right in zip(factors[side].T, factors[1 - side].T, strict=True):
                means -= left[:, None] / reg * mean_tangents(plan, side, right)
        of_listed = (self._along_tangents(side, pairs) for pairs in self._in_listed_costs())
        return sum(of_listed, plan.marginal(side)[:, None] * means)

    def _in_listed_costs(self) -> list[Pairs]:
        if self._listed is None:
            return []
        return [(*self._listed[:2], self._listed[2] / -self.plan.problem.reg)]

    def _weighted_masses(self, costs: Floats) -> Floats:
        """P * W at the stored pairs, but for W's listed ones."""
        (by_cost, factors, pairs, _), rows, cols = self._cotangent, self._rows, self._cols
        terms = [by_cost * costs] if by_cost else []
        if factors and costs.ndim == 2:
            terms.append(factors[0] @ factors[1].T)
        elif factors:
            terms.append(np.einsum("ij,ij->i", factors[0][rows], factors[1][cols]))
        if pairs is not None and self._listed is None:
            terms.append(pairs[2] if costs.ndim == 2 else pairs[2][rows, cols])
        # Without mass a cost may be infinite, and so may the slope of a loss on the logarithm.
        weighted, has_mass = np.zeros(costs.shape), self._masses > 0
        if terms:
            np.multiply(self._masses, sum(terms[1:], terms[0]), out=weighted, where=has_mass)
        return weighted

    def _sums_over_all_pairs(self, side: int) -> Floats:
        plan, (by_cost, factors, *_) = self.plan, self._cotangent
        if self._matrix is not None:
            return np.asarray(self._as_matrix(self._weighted).sum(1 - side)).ravel()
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
        return clouds.tangents(side, own, theirs, np.ascontiguousarray(slopes.ravel()))

    def _as_matrix(self, values: Floats) -> Floats:
        if values.ndim == 2:
            return values
        return csr_array((values, (self._rows, self._cols)), shape=self.plan.problem.shape)


def all_pairs(table: Floats) -> Pairs:
    return indices(table.shape[-2])[:, None], indices(table.shape[-1]), table

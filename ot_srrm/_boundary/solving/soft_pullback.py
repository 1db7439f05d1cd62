"""The gradient of a loss on an entropic plan or its duals, in the user's rows and units.

Points of zero weight have plans of their own, which follow the other side's potential.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ..._algorithms.arrays import dot, indices
from ..._algorithms.core.problem import Side
from ..._algorithms.entropic.plan import SoftPlan
from ..._algorithms.entropic.problem import SoftProblem
from ..._algorithms.entropic.pullback import Cotangent, Pairs, Pullback, all_pairs
from ..._algorithms.geometry.base import SOURCES, TARGETS
from ..._cython import Floats, Indices
from ..checks.warning import warn
from .gibbs import Gibbs, times_power
from .soft_gradients import CLOUDS, WEIGHTS, as_slope_in_weights

_WORTH_A_WARNING = 1e-2  # of the linear solve's residual


def pull_back(
    user: Gibbs, names: Sequence[str], cotangent: Cotangent, ends: NDArray | None
) -> list[Floats]:
    """One gradient for each name, as from `soft_gradients.of_value`."""
    found = _Gradients(user, cotangent)

    def gradient(name: str) -> Floats:
        if name in CLOUDS:
            return found.in_points(CLOUDS.index(name))
        return found.in_weights(WEIGHTS.index(name)) if name in WEIGHTS else found.in_costs(ends)

    return list(map(gradient, names))


def warn_of_residual(residual: float) -> None:
    if residual > _WORTH_A_WARNING:
        warn(f"the gradient may be off by {residual:.1g} of its size; raise reg")


class _Gradients:
    """Until they go out, they are in the solver's units, for the loss over the plan's total."""

    def __init__(self, user: Gibbs, given: Cotangent) -> None:
        self._user, self._given, self._unit = user, given, math.ldexp(1, user.exponent)
        self._kept = [x.weights.original_rows(indices(x.weights.n_kept)) for x in user.sides]
        self._dropped = [x.weights.dropped().astype(np.int32) for x in user.sides]
        self._of_padding: dict[int, Pullback] = {}  # through the duals of a side's padding
        self._of_centring = 0.0
        own = self._between(SOURCES, self._kept[SOURCES])
        self._main = Pullback(user.plan, own._replace(duals=self._in_kept_duals()))
        warn_of_residual(self._main.solve())

    def in_points(self, side: int) -> Floats:
        user, slopes = self._user, self._main.in_points(side)
        of_padding: Floats | float = 0.0
        if own := self._of_padding.get(side):
            of_padding = own.in_points(SOURCES)
        if other := self._of_padding.get(1 - side):
            slopes += other.in_points(TARGETS)
        whole = user.sides[side].weights.padded(slopes, of_padding)
        return user.total * times_power(whole, -user.points_exponent)

    def in_weights(self, side: int) -> Floats:
        user, main, at_the_level = self._user, self._main, self._main.at_the_level(side)
        weights, power, offsets, padding, is_limiting = user.sides[side]
        kept, dual = user.plan.problem.sides[side], user.plan.duals[side]
        slopes = main.in_weights(side, at_the_level)
        if kept.offset is not None:  # it is reg times the logarithm of the weights
            slopes += user.plan.problem.reg * main.in_offsets(side) / kept.weights
        if other := self._of_padding.get(1 - side):
            slopes += other.in_weights(TARGETS)
        centring, mean = (side - 0.5) * self._of_centring / kept.total, dot(dual, kept.shares())
        slopes += centring * (dual - mean) + self._given.by_cost * offsets
        if power != 1:
            slopes *= power * weights.amounts() ** (power - 1)
        if power != 1 and self._given.duals:  # the user's dual holds a part of the log weights
            of_dual = weights.of_kept(self._given.duals[side])
            slopes -= user.reg * (1 - power) * of_dual / weights.amounts()
        of_padding: Floats | float = 0.0
        if padding:
            own = Pullback(padding, self._between(side, self._dropped[side]))
            own.multipliers = own.multipliers[SOURCES], self._main.multipliers[1 - side]
            of_padding = own.in_weights(SOURCES, at_the_level)
            of_padding += centring * (padding.duals[SOURCES] - mean)
            if other:
                of_padding -= self._through_the_other_padding(side, padding, other)
        slopes = as_slope_in_weights(user, side, slopes, of_padding)
        if is_limiting is None:
            return slopes
        return slopes + (at_the_level + main.at_the_level(1 - side)) * is_limiting

    def _through_the_other_padding(self, side: int, own: SoftPlan, other: Pullback) -> Floats:
        """Once a point of zero weight has some, it enters the duals of the other side's."""
        geometry, reg = self._user.between_padding, own.problem.reg
        assert geometry is not None
        sides = own.problem.sides[SOURCES], other.plan.problem.sides[SOURCES]
        problem = SoftProblem(geometry.T if side else geometry, sides, reg)
        plan = SoftPlan(problem, (own.duals[SOURCES], other.plan.duals[SOURCES]), own.tol)
        return plan.apply(other.multipliers[SOURCES][:, None])[:, 0]

    def in_costs(self, ends: NDArray | None) -> Floats:
        """Laid out as the matrix is."""
        user, factor = self._user, self._user.total / self._unit
        terms = self._main.in_costs()
        is_whole = len(terms) == 1 and terms[0][2].shape == user.shape and not self._of_padding
        if ends is None and is_whole:
            return np.multiply(terms[0][2], factor, out=terms[0][2])
        terms = [(self._kept[0][rows], self._kept[1][cols], x) for rows, cols, x in terms]
        for side, padding in self._of_padding.items():
            for own, theirs, slopes in padding.in_costs():
                pair = self._dropped[side][own], self._kept[1 - side][theirs]
                terms.append((pair[side], pair[1 - side], slopes))
        flat = ([x.ravel() for x in np.broadcast_arrays(*term)] for term in terms)
        rows, cols, slopes = map(np.concatenate, zip(*flat, strict=True))
        n, m = user.shape
        if ends is None:
            return coo_array((factor * slopes, (rows, cols)), shape=(n, m)).toarray()
        # JAX pads with indices beyond the shape.
        table = coo_array((factor * slopes, (rows, cols)), shape=(n + 1, m + 1)).tocsr()
        return np.asarray(table[np.minimum(ends[0], n), np.minimum(ends[1], m)]).ravel()

    def _between(self, side: int, own: Indices) -> Cotangent:
        """W from some rows of a side to the other side's points of positive weight."""
        by_cost, factors, pairs, _ = self._given
        theirs = self._kept[1 - side]
        return Cotangent(
            by_cost * self._unit,
            factors and (factors[side][own], factors[1 - side][theirs]),
            pairs and _among(pairs, side, own, theirs),
        )

    def _in_kept_duals(self) -> tuple[Floats, Floats] | None:
        """The kept duals' cotangent, with what reaches it through the centring and padding."""
        if self._given.duals is None:
            return None
        user, problem = self._user, self._user.plan.problem
        whole = [self._unit / user.total * slopes for slopes in self._given.duals]
        f, g = (slopes[rows] for slopes, rows in zip(whole, self._kept, strict=True))
        if problem.has_fixed_total:
            self._of_centring = float(whole[SOURCES].sum() - whole[TARGETS].sum())
            f -= self._of_centring / 2 * problem.sides[SOURCES].shares()
            g += self._of_centring / 2 * problem.sides[TARGETS].shares()
        for side, other in enumerate((g, f)):
            slopes = (1 - problem.growth(side)) * whole[side][self._dropped[side]]
            padding = user.sides[side].padding
            kept = problem.sides[side]
            dual = user.plan.duals[side]
            if padding and kept.is_capped and kept.offset is None:
                has_room = padding.duals[SOURCES] == dual.max()  # and so follows the level
                (f, g)[side][dual.argmax()] += slopes[has_room].sum()
                slopes[has_room] = 0
            if padding and slopes.any():
                self._of_padding[side] = own = Pullback(_by_shares(padding), Cotangent())
                own.multipliers = problem.reg * slopes, own.multipliers[TARGETS]
                other -= own.product(TARGETS, slopes)
        return f, g


def _by_shares(padding: SoftPlan) -> SoftPlan:
    """The padding's plan with rows that sum to 1, which under a penalty they would not."""
    own, theirs = padding.problem.sides
    problem = replace(padding.problem, sides=(Side(own.weights), theirs))
    log_sums = padding.softmin(SOURCES).log_sums()[padding.arranged.sides[SOURCES].places]
    duals = problem.potential_for(SOURCES, log_sums), padding.duals[TARGETS]
    return SoftPlan(problem, duals, padding.tol)


def _among(pairs: Pairs, side: int, own: Indices, theirs: Indices) -> Pairs:
    """Those between some ascending rows of the two sides, by their places there."""
    values = pairs[2]
    if values.ndim == 2:
        table = values.T if side else values
        is_whole = table.shape == (len(own), len(theirs))
        return all_pairs(table if is_whole else table[np.ix_(own, theirs)])
    rows, cols = pairs[side], pairs[1 - side]
    is_among = np.isin(rows, own) & np.isin(cols, theirs)
    places = own.searchsorted(rows[is_among]), theirs.searchsorted(cols[is_among])
    return places[0].astype(np.int32), places[1].astype(np.int32), values[is_among]

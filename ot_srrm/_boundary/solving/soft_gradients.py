"""The gradients of an entropic result on the host, in the user's rows and units.

Each function gives one for each of the names that it is asked for: "source" and "target" for the
embedded clouds, "a" and "b", and "costs" for a matrix or the stored values of a sparse one.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..._algorithms.entropic.derivatives import WeightedSum, value_gradient
from ..._algorithms.geometry.base import SOURCES
from ..._algorithms.methods import Entropic
from ..._cython import Floats, Indices
from ..checks.warning import warn
from .gibbs import Gibbs

_CLOUDS, _WEIGHTS = ("source", "target"), ("a", "b")
# Times reg, or itself if that is more: the slope of padding, which may lie anywhere. It must stay
# finite in float32 too, so that a mask's zero can cancel it.
_STEEPEST = 1e15


def of_value(
    user: Gibbs, names: Sequence[str], method: Entropic, ends: NDArray | None
) -> list[Floats]:
    def gradient(name: str) -> Floats:
        if name in _CLOUDS:
            side = _CLOUDS.index(name)
            return _in_points(user, side, value_gradient(user.plan, side))
        if name in _WEIGHTS:
            return _of_value_in_weights(user, _WEIGHTS.index(name), method)
        return user.dense() if ends is None else user.at(*ends)

    return list(map(gradient, names))


def of_weighted_sum(
    user: Gibbs, names: Sequence[str], factors: Floats | None, ends: NDArray | None
) -> list[Floats]:
    """Of the plan times `factors`, which are laid out as the matrix is, or else times the costs."""
    is_cost, table = factors is None, factors
    if factors is not None and ends is not None:
        is_inside = ends[1] < user.shape[1]  # JAX pads with indices beyond the shape
        table = csr_array((factors[is_inside], tuple(ends[:, is_inside])), shape=user.shape)

    def at(rows: Indices, cols: Indices) -> Floats:
        assert table is not None
        return _read(table, rows, cols)

    weighted = WeightedSum(user.plan, None if is_cost else lambda *pair: at(*user.original(*pair)))
    multipliers = weighted.multipliers()
    if multipliers.residual > 1e-3:
        warn(f"the gradient may be off by {multipliers.residual:.1g} of its size; raise reg")
    unit = math.ldexp(1, user.exponent) if is_cost else 1.0

    def in_weights(side: int) -> Floats:
        weights, power, offsets, padding = user.sides[side]
        slopes = weighted.in_weights(side, multipliers)
        if power != 1:
            slopes *= power * weights.amounts() ** (power - 1)
        of_padding: Floats | float = 0.0
        if padding:
            dropped, others = weights.dropped(), user.sides[1 - side].weights

            def beside(own: Indices, theirs: Indices) -> Floats:
                pair = dropped[own], others.original_rows(theirs)
                return at(*(pair[::-1] if side else pair))

            own = WeightedSum(padding, None if is_cost else beside)
            of_padding = own.sums(SOURCES) - own.product(SOURCES, multipliers.values[1 - side])
        return _in_weights(user, side, unit * slopes + is_cost * offsets, unit * of_padding)

    def gradient(name: str) -> Floats:
        if name in _CLOUDS:
            side = _CLOUDS.index(name)
            return _in_points(user, side, weighted.in_points(side, multipliers))
        if name in _WEIGHTS:
            return in_weights(_WEIGHTS.index(name))
        rows, cols, slopes = weighted.in_costs(multipliers, is_cost)
        slopes = slopes if is_cost else np.ldexp(slopes, -user.exponent)
        if ends is None:
            return user.padded(1, user.padded(0, user.total * slopes).T).T
        n, m = user.shape
        stored = csr_array((user.total * slopes, user.original(rows, cols)), shape=(n + 1, m + 1))
        return _read(stored, np.minimum(ends[0], n), np.minimum(ends[1], m))

    return list(map(gradient, names))


def _read(table: Floats, rows: NDArray, cols: NDArray) -> Floats:
    """Some releases of SciPy answer with a matrix of one row."""
    found = table[rows, cols]
    return found if isinstance(table, np.ndarray) else np.asarray(found).ravel()


def _in_points(user: Gibbs, side: int, slopes: Floats) -> Floats:
    return user.padded(side, user.total * np.ldexp(slopes, user.exponent - user.points_exponent))


def _in_weights(user: Gibbs, side: int, slopes: Floats, of_padding: Floats | float) -> Floats:
    """As in POT, a balanced gradient is centred: only changes that keep the total are feasible."""
    centre = slopes.mean() if user.plan.problem.is_balanced else 0.0
    steepest = min(_STEEPEST * max(user.reg, _STEEPEST), 1e300)
    bounded = np.nan_to_num(of_padding - centre).clip(-steepest, steepest)
    return user.sides[side].weights.padded(slopes - centre, bounded)


def _of_value_in_weights(user: Gibbs, side: int, method: Entropic) -> Floats:
    problem, (weights, power, offsets, padding) = user.plan.problem, user.sides[side]
    rho, reg = problem.rho[side], problem.reg

    def slopes(dual: Floats, log_weights: Floats | float) -> Floats:
        if not method.is_relative:
            own = dual + reg * power * log_weights
            if rho == math.inf:
                return own
            return -rho * np.expm1(-dual / rho + (power - 1) * log_weights) if rho else 0 * dual
        if problem.is_balanced:
            return dual
        others = float(problem.weights[1 - side].sum())
        if rho == math.inf:
            return dual + reg * (others - 1)
        return -rho * np.expm1(-dual / rho) + reg * (others - np.exp(-dual / rho))

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        kept = slopes(user.plan.duals[side], np.log(weights.amounts()))
        dropped = slopes(padding.duals[SOURCES], -np.inf) if padding else np.zeros(0)
        if not rho and method.is_relative:  # a free point's load does not follow from its potential
            others = float(problem.weights[1 - side].sum())
            kept = reg * (others - user.plan.marginal(side) / problem.weights[side])
            dropped = reg * (others - padding.marginal(SOURCES)) if padding else dropped
        unit = math.ldexp(1, user.exponent)
        return _in_weights(user, side, unit * kept + offsets, unit * dropped)

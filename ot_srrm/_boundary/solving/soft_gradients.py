"""The gradients of an entropic value on the host, in the user's rows and units.

Each has a name: "source" and "target" for the embedded clouds, "a" and
"b", "costs" for a matrix or the stored values of a sparse one, and "reg", "rho_a" and "rho_b".
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.arrays import dot
from ..._algorithms.entropic.caps import headroom, level
from ..._algorithms.entropic.derivatives import plan_entropy, value_gradient, wanted_loads
from ..._algorithms.geometry.base import SOURCES
from ..._algorithms.marginals.kl import KL
from ..._algorithms.methods import Entropic
from ..._cython import Floats
from .gibbs import Gibbs, times_power

CLOUDS, WEIGHTS, PENALTIES = ("source", "target"), ("a", "b"), ("rho_a", "rho_b")
# Times reg, or itself if that is more: the slope of padding, which may lie anywhere. It must stay
# finite in float32 too, so that a mask's zero can cancel it.
_STEEPEST = 1e15


def of_value(user: Gibbs, name: str, method: Entropic, ends: NDArray | None) -> Floats:
    if name in CLOUDS:
        side = CLOUDS.index(name)
        return _in_points(user, side, value_gradient(user.plan, side))
    if name in WEIGHTS:
        return _of_value_in_weights(user, WEIGHTS.index(name), method)
    if name in PENALTIES:
        side = PENALTIES.index(name)
        loads, weights = wanted_loads(user.plan, side), user.sides[side].weights.amounts()
        return np.asarray(KL.divergence(loads, weights))
    if name == "reg":
        return np.asarray(_of_value_in_reg(user, method))
    return user.dense() if ends is None else user.at(*ends)


def _in_points(user: Gibbs, side: int, slopes: Floats) -> Floats:
    slopes *= user.total
    return user.padded(side, times_power(slopes, user.exponent - user.points_exponent))


def as_slope_in_weights(
    user: Gibbs, side: int, slopes: Floats, of_padding: Floats | float
) -> Floats:
    """As in POT, a balanced gradient is centred: only changes that keep the total are feasible."""
    centre = slopes.mean() if user.plan.problem.is_balanced else 0.0
    steepest = min(_STEEPEST * max(user.reg, _STEEPEST), 1e300)
    bounded = np.nan_to_num(of_padding - centre).clip(-steepest, steepest)
    return user.sides[side].weights.padded(slopes - centre, bounded)


def _of_value_in_weights(user: Gibbs, side: int, method: Entropic) -> Floats:
    problem, (weights, power, offsets, padding, _) = user.plan.problem, user.sides[side]
    rho, reg = problem.rho[side], problem.reg
    if problem.has_caps:
        return _in_capped_weights(user, side)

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
        return as_slope_in_weights(user, side, unit * kept + offsets, unit * dropped)


def _in_capped_weights(user: Gibbs, side: int) -> Floats:
    """A weight is a cap. Without an offset, it is a factor of the entropy's reference too."""
    plan, rows, unit = user.plan, user.sides[side], math.ldexp(1, user.exponent)
    own, reg = plan.problem.sides[side], plan.problem.reg
    kept, top = -headroom(own, plan.duals[side]), level(own, plan.duals[side])
    dropped: Floats | float = -np.inf
    if own.offset is None:
        kept -= reg * plan.marginal(side) / own.weights
        if padding := rows.padding:
            dropped = padding.duals[SOURCES] - top - reg * padding.marginal(SOURCES)
    slopes = as_slope_in_weights(user, side, unit * kept, unit * dropped)
    if rows.is_limiting is None:
        return slopes
    of_total = math.log(user.total) * (-1 if own.offset is None else 1)
    in_mass = sum(map(level, plan.problem.sides, plan.duals)) + reg * (1 + of_total)
    return slopes + unit * in_mass * rows.is_limiting


def _of_value_in_reg(user: Gibbs, method: Entropic) -> float:
    """The term that reg multiplies."""
    entropy, *loads = plan_entropy(user.plan)
    mass, (a, b) = user.total * float(loads[0].sum()), (x.weights for x in user.sides)
    term = mass * math.log(user.total) - user.total * entropy
    if method.is_relative:
        term -= user.total * (
            dot(loads[0], np.log(a.amounts())) + dot(loads[1], np.log(b.amounts()))
        )
    if user.plan.problem.has_fixed_total:
        return term
    return term - mass + (a.total * b.total if method.is_relative else 0)

"""Potentials as they go out: centred, rounded, and as the gradient in the weights."""

import math
from typing import Any

import numpy as np

from ..._algorithms.arrays import dot
from ..._algorithms.marginals.capacity import capacity
from ..._algorithms.marginals.partial import MOST, Limiting
from ..._algorithms.marginals.quantising import in_one_unit
from ..._cython import Floats
from ..checks.call import Arrays, Call
from ..checks.pair import Pair
from ..checks.scalars import with_known_scalars
from .solution import Proof, Solution

_BEARABLE_LOSS = 1e-10  # the share of the bound that centring may cost; tol=0 allows 1e-9


def centred(solution: Solution, pair: Pair) -> Solution:
    """Shifts the potentials to ``a @ f == b @ g`` as in POT, unless that weakens the proof."""
    a, b = (side.padded(side.shares(), 0) for side in (pair.a, pair.b))
    with np.errstate(all="ignore"):
        f, g = solution.duals
        of_f, of_g = dot(f, a), dot(g, b)
        shift = of_g / 2 - of_f / 2
        # One step down undoes any rounding up, so no f[i] + g[j] rises.
        f, g = np.nextafter(f + shift, -np.inf), np.nextafter(g - shift, -np.inf)
        loss = of_f + of_g - (dot(f, a) + dot(g, b))
    is_bearable = shift and abs(loss) <= _BEARABLE_LOSS * abs(of_f + of_g)
    return solution._replace(duals=(f, g)) if is_bearable else solution


def scaled(potential: Floats, exponent: int) -> Floats:
    """Times a power of two. It stays finite, and where it underflows it is rounded down."""
    if not exponent:
        return potential
    with np.errstate(over="ignore"):
        product = np.nan_to_num(np.ldexp(potential, exponent))
    return np.where((product != 0) & (abs(product) < 1e-307), product - 5e-324, product)


def narrowed(solution: Solution, limits: Any) -> Solution:
    """Makes a proof stay true in a floating dtype of these limits."""
    if limits.bits >= 64 or not isinstance(solution.evidence, Proof):
        return solution
    eps, most = float(limits.eps), float(limits.max)

    def rounded_down(potential: Floats) -> Floats:
        lowered = potential - eps * abs(potential) - float(limits.tiny) * eps * (potential != 0)
        return np.where(lowered < -most, -np.inf, lowered.clip(max=most))

    bound, gap = solution.evidence
    bound = np.where(bound < -most, -np.inf, np.minimum(bound, most))
    proof = Proof(bound, np.where(gap > most, np.inf, gap))
    return solution._replace(duals=tuple(map(rounded_down, solution.duals)), evidence=proof)


def with_slopes(call: Call, arrays: Arrays, solution: Solution) -> Solution:
    slopes, most = [], float(call.limits.max)
    moves_most = call.relaxation and call.relaxation.mass == MOST and 0 not in call.shape
    of_mass = _slopes_through_the_mass(call, arrays, solution) if moves_most else (0, 0)
    for side, (potential, weights) in enumerate(zip(solution.duals, arrays[2:4], strict=True)):
        is_kept = np.broadcast_to(True if weights is None else weights > 0, potential.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            if call.relaxation:
                slope = _relaxed_slope(call, arrays, side, potential) + of_mass[side]
            else:  # as in POT, since only changes that keep the total are feasible
                slope = potential - potential.mean(-1, where=is_kept, keepdims=True)
        # Padding may lie anywhere. Its slope must stay finite under the chain rule, to vanish
        # beside the zero that a mask or a softmax multiplies it with.
        bounds = np.where(is_kept, most, math.sqrt(most))
        slopes.append(slope.clip(-bounds, bounds))
    return solution._replace(slopes=solution.slopes._replace(a=slopes[0], b=slopes[1]))


def with_penalties(call: Call, arrays: Arrays, solution: Solution) -> Solution:
    """The value's gradient in each side's `unbalanced` is the penalty that this multiplies."""
    assert call.relaxation is not None
    plan, penalties = solution.plan, np.zeros((*call.batch, 2))
    for k in np.ndindex(call.batch):
        for side, weights in enumerate(_weights_of(call, arrays.item(*k))):
            loads = np.bincount(plan[side][k], plan.masses[k], len(weights))
            penalties[k][side] = call.relaxation.divergence(loads.astype(float), weights)
    return solution._replace(slopes=solution.slopes._replace(penalties=penalties))


def limiting_points(call: Call, item: Arrays) -> Limiting:
    """Those of each side whose weights set the mass under ``mass="max"``."""
    return capacity(item.costs, *in_one_unit(_weights_of(call, item))[0]).limiting


def _weights_of(call: Call, item: Arrays) -> list[Floats]:
    sides = zip(item[2:4], call.shape, strict=True)
    return [np.ones(size) / size if w is None else w.astype(float) for w, size in sides]


def _relaxed_slope(call: Call, arrays: Arrays, side: int, potential: Floats) -> Floats:
    slope = np.empty_like(potential)
    for k in np.ndindex(call.batch):
        relaxation = with_known_scalars(call, arrays.item(*k)).relaxation
        assert relaxation is not None
        slope[k] = relaxation.slope(side, potential[k])
    return slope


def _slopes_through_the_mass(call: Call, arrays: Arrays, solution: Solution) -> list[Floats]:
    """Under ``mass="max"`` it grows with the weights that limit it, at the last unit's price."""
    f, g = solution.duals
    slopes = [np.zeros_like(f), np.zeros_like(g)]
    for k in np.ndindex(call.batch):
        limiting = limiting_points(call, arrays.item(*k))
        for slope, is_limiting in zip(slopes, limiting, strict=True):
            slope[k][is_limiting] = f[k].max() + g[k].max()
    return slopes

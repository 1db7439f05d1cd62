"""Potentials as they go out: centred, rounded, and as the gradient in the weights."""

import math
from typing import Any

import numpy as np

from ..._algorithms.arrays import dot
from ..._cython import Floats
from ..checks.call import Arrays, Call
from ..checks.pair import Pair
from .solution import Solution

_BEARABLE_LOSS = 1e-10  # the share of the bound that centring may cost; tol=0 allows 1e-9


def centred(solution: Solution, pair: Pair) -> Solution:
    """With ``a @ f == b @ g`` as in POT, unless rounding would then weaken the proof."""
    a, b = (side.padded(side.shares(), 0) for side in (pair.a, pair.b))
    with np.errstate(all="ignore"):
        of_f, of_g = dot(solution.f, a), dot(solution.g, b)
        shift = of_g / 2 - of_f / 2
        # One step down undoes any rounding up, so no f[i] + g[j] rises.
        f, g = np.nextafter(solution.f + shift, -np.inf), np.nextafter(solution.g - shift, -np.inf)
        loss = of_f + of_g - (dot(f, a) + dot(g, b))
    is_bearable = shift and abs(loss) <= _BEARABLE_LOSS * abs(of_f + of_g)
    return solution._replace(f=f, g=g) if is_bearable else solution


def narrowed(solution: Solution, limits: Any) -> Solution:
    """With a proof that stays true in a floating dtype of these limits."""
    if limits.bits >= 64 or solution.lower_bound is None:
        return solution
    eps, most = float(limits.eps), float(limits.max)

    def rounded_down(potential: Floats) -> Floats:
        lowered = potential - eps * abs(potential) - float(limits.tiny) * eps * (potential != 0)
        return np.where(lowered < -most, -np.inf, lowered.clip(max=most))

    return solution._replace(
        f=rounded_down(solution.f),
        g=rounded_down(solution.g),
        gap=np.where(solution.gap > most, np.inf, solution.gap),
        lower_bound=np.where(solution.lower_bound < -most, -np.inf, solution.lower_bound),
    )


def with_slopes(call: Call, arrays: Arrays, solution: Solution) -> Solution:
    slopes, most = [], float(call.limits.max)
    for side, (potential, weights) in enumerate(((solution.f, arrays.a), (solution.g, arrays.b))):
        is_kept = np.broadcast_to(True if weights is None else weights > 0, potential.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            if call.relaxation:
                slope = call.relaxation.slope(side, potential)
            else:  # as in POT, since only changes that keep the total are feasible
                slope = potential - potential.mean(-1, where=is_kept, keepdims=True)
        # Padding may lie anywhere. Its slope must stay finite under the chain rule, to vanish
        # beside the zero that a mask or a softmax multiplies it with.
        bounds = np.where(is_kept, most, math.sqrt(most))
        slopes.append(slope.clip(-bounds, bounds))
    return solution._replace(slope_a=slopes[0], slope_b=slopes[1])

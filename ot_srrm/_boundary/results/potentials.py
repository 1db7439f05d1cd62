"""A proof's potentials as they go out: centred, rounded, and as the gradient in the weights."""

import math
from typing import Any

import numpy as np

from ..._algorithms.core.problem import Floats, dot
from ..._algorithms.methods import Potentials
from ..solving.solution import Proof

_BEARABLE_LOSS = 1e-10  # the share of the bound that centring may cost; tol=0 allows 1e-9


def centred(proof: Proof) -> Potentials:
    """With ``a @ f == b @ g`` as in POT, unless rounding would then weaken the proof."""
    if proof.slopes:
        return proof.f, proof.g
    with np.errstate(all="ignore"):
        of_f, of_g = dot(proof.f, proof.a), dot(proof.g, proof.b)
        shift = of_g / 2 - of_f / 2
        # One step down undoes any rounding up, so no f[i] + g[j] rises.
        f, g = np.nextafter(proof.f + shift, -np.inf), np.nextafter(proof.g - shift, -np.inf)
        loss = of_f + of_g - (dot(f, proof.a) + dot(g, proof.b))
    return (f, g) if shift and abs(loss) <= _BEARABLE_LOSS * (of_f + of_g) else (proof.f, proof.g)


def rounded_down(potential: Floats, limits: Any) -> Floats:
    """So low that it stays feasible in a floating dtype of these limits."""
    if limits.bits >= 64:
        return potential
    eps, most = float(limits.eps), float(limits.max)
    lowered = potential - eps * abs(potential) - float(limits.tiny) * eps * (potential != 0)
    return np.where(lowered < -most, -np.inf, lowered.clip(max=most))


def slope(potential: Floats, weights: Floats, limits: Any) -> Floats:
    """Less its mean as in POT, since only changes that keep the total are feasible."""
    is_kept = np.broadcast_to(weights > 0, potential.shape)
    return finite(potential - potential.mean(-1, where=is_kept, keepdims=True), weights, limits)


def finite(slopes: Floats, weights: Floats, limits: Any) -> Floats:
    # Padding may lie anywhere. Its slope must stay finite under the chain rule, to vanish
    # beside the zero that a mask or a softmax multiplies it with.
    bounds = np.where(weights > 0, float(limits.max), math.sqrt(float(limits.max)))
    return slopes.clip(-bounds, bounds)


def slopes_of(proof: Proof, limits: Any) -> Potentials:
    """The value's gradients in a and b."""
    if proof.slopes:
        return finite(proof.slopes[0], proof.a, limits), finite(proof.slopes[1], proof.b, limits)
    return slope(proof.f, proof.a, limits), slope(proof.g, proof.b, limits)

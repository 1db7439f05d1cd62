"""The linear solve behind the gradients of pullback.py. Vectors may have a leading batch axis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats
from ..core.outcome import Duals
from ..geometry.base import SOURCES, TARGETS

_PATIENCE = 100  # iterations, and as many again as have gained, before the solve gives up


class Response(NamedTuple):
    """How a side's multipliers follow from its points' sums."""

    loads: Floats
    tau: float = 1.0
    is_pooled: NDArray[np.bool_] | None = None  # the points that share one potential, under caps

    def per_load(self, sums: Floats) -> Floats:
        found = sums / (self.loads + 1e-300)
        if self.is_pooled is not None:
            found[self.is_pooled] = self.of_the_pool(sums)
        return found

    def of_the_pool(self, sums: Floats) -> float:
        return float(sums[self.is_pooled].sum() / (self.loads[self.is_pooled].sum() + 1e-300))


def multipliers(
    product: Callable[[int, Floats], Floats],
    responses: tuple[Response, Response],
    sums: Duals,
    has_fixed_total: bool,
    tolerance: float,
) -> tuple[Duals, float]:
    """Eliminates u, and finds v by conjugate gradients. Also returns their worst relative residual.

    ``product(side, values)`` is that of the plan with the other side's values.
    """
    sources, targets = responses

    def answer(own: Floats) -> Floats:
        return sources.tau * sources.per_load(own)

    def multiply(v: Floats) -> Floats:
        # The ridge holds the parts of the plan that rounding has cut off from the rest.
        through = product(TARGETS, answer(product(SOURCES, v)))
        return targets.loads * (1 + 1e-13) * v - targets.tau * through

    right = targets.tau * (sums[TARGETS] - product(TARGETS, answer(sums[SOURCES])))
    if has_fixed_total:  # but for rounding it sums to 0, as a constant is free
        right -= targets.loads * (_total(right) / _total(targets.loads))
    v, residual = _conjugate_gradients(multiply, targets, right, sums[TARGETS], tolerance)
    return (answer(sums[SOURCES] - product(SOURCES, v)), v), residual


def tolerance_for(tol: float) -> float:
    """That of the solve, beside a plan with this marginal error."""
    return max(min(tol, 1e-3) / 10, 1e-10)


def _total(values: Floats) -> Floats:
    return np.add.reduce(values, -1, keepdims=True)


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    side: Response,
    right: Floats,
    terms: Floats,
    tolerance: float,
) -> tuple[Floats, float]:
    """`terms` is what the right side is a difference of, and so says where its rounding lies.

    The residual's energy shows the light points, and its sum the heavy ones. Both must fall.
    """

    def sizes(residual: Floats) -> tuple[Floats, Floats, Floats]:
        step = side.per_load(residual)
        return step, _total(step * step * side.loads), _total(abs(step) * side.loads)

    (direction, energy, spread), rounding = sizes(right), 1e-14 / tolerance
    first_energy = np.maximum(energy, rounding**2 * sizes(terms)[1]) + 1e-320
    first_spread = np.maximum(spread, rounding * sizes(terms)[2]) + 1e-320
    x = best = np.zeros_like(right)
    residual, least, n_iter, n_useful = right, np.full(energy.shape, np.inf), 0, 0
    is_going = np.ones(energy.shape, bool)
    while n_iter <= 2 * n_useful + _PATIENCE + min(right.shape[-1], 10 * _PATIENCE):
        left = np.maximum(np.sqrt(energy / first_energy), spread / first_spread)
        n_useful = n_iter if (left < 0.9 * least).any() else n_useful
        best, least = np.where(left < least, x, best), np.fmin(left, least)
        is_going &= left > tolerance
        if not is_going.any():
            break
        product, n_iter = multiply(direction), n_iter + 1
        curvature = _total(direction * product)
        is_going &= curvature > 0
        length = np.divide(energy, curvature, out=np.zeros_like(energy), where=is_going)
        x, residual, before = x + length * direction, residual - length * product, energy
        step, energy, spread = sizes(residual)
        kept = np.divide(energy, before, out=np.zeros_like(energy), where=is_going)
        direction = step + kept * direction
    return best, float(least.max())

"""The options `mass` and `unbalanced`, checked and turned into the solvers' marginals."""

import math
import numbers
from typing import Any, NamedTuple

from ..._algorithms.core.marginal import FIXED, Marginal
from ..._algorithms.core.problem import Problem
from ..._algorithms.marginals.kl import KL
from ..._algorithms.marginals.l2 import L2
from ..._algorithms.marginals.partial import MOST, Partial
from ..._algorithms.marginals.penalised import Penalised
from ..._algorithms.marginals.quantising import Quantised, quantised
from ..._algorithms.marginals.tv import TV
from ..._cython import Floats
from .points import scaled_cost
from .weights import Weights

_PENALTIES: dict[str, type[KL | TV | L2]] = {"KL": KL, "TV": TV, "L2": L2}
_WIDEST_RATIO = 1e9  # of the totals; the smaller one then keeps 28 bits
_RHO_RANGE = 1e-150, 1e150  # beside costs in the kernels' safe range


class Relaxation(NamedTuple):
    mass: float | None
    rho: tuple[float, float] = (math.inf, math.inf)
    penalty: str = "KL"

    def check_totals(self, a: Weights, b: Weights, tolerance: float) -> None:
        if self.mass is not None:
            _check_mass(self.mass, a.total, b.total, tolerance)
        elif a.total and b.total:
            _check_ratio(a.total, b.total)
        elif (a.total or b.total) and self.rho[0 if a.total else 1] == math.inf:
            raise ValueError(
                "no plan is feasible: unbalanced holds one side fixed, and the other has no weight"
            )

    def moves_nothing(self, a: Weights, b: Weights, least: float) -> bool:
        """`least` is the least cost, or 0 if none is negative."""
        return self.mass == 0 or not (a.total and b.total) or not (any(self.rho) or least)

    def unmoved(self, side: int, weights: Weights) -> tuple[float, Floats]:
        """The penalty of a side that moves nothing, and the potential that proves it."""
        rho = self.rho[side] if self.mass is None and weights.total else 0.0
        return self._penalised(rho).emptied(weights.padded(weights.amounts(), 0), weights.total)

    def marginal(self, side: int, exponent: int = 0) -> Marginal:
        """For costs that were divided by ``2**exponent``."""
        if self.mass is not None:
            return Partial(self.mass)
        if self.rho[side] == math.inf:
            return FIXED
        return self._penalised(
            self.rho[side] and max(scaled_cost(self.rho[side], -exponent), 5e-324)
        )

    def quantised(self, problem: Problem) -> Quantised:
        """Refuses what whole units could not hold."""
        found = quantised(problem, self._most_moved(problem))
        for side, rho in zip(found.problem.measures, self.rho, strict=True):
            in_units = side.marginal.rho if rho and isinstance(side.marginal, Penalised) else 1.0
            if not _RHO_RANGE[0] < in_units < _RHO_RANGE[1]:
                raise ValueError("unbalanced is too far from the scale of the costs for float64")
        return found

    def divergence(self, loads: Floats, weights: Floats) -> float:
        """What `unbalanced` multiplies."""
        return _PENALTIES[self.penalty].divergence(loads, weights)

    def ceiling(self, side: int, potential: Floats, exponent: int) -> float:
        """The highest potential of padding that leaves the bound as it is."""
        ceiling = self.marginal(side).ceiling(potential)
        return ceiling if self.mass is not None else math.ldexp(ceiling, -exponent)

    def slope(self, side: int, potential: Floats) -> Floats:
        """The value's gradient in one side's weights, from its potential."""
        return self.marginal(side).slope(potential)

    def _penalised(self, rho: float) -> KL | TV | L2:
        """Without a penalty, all kinds are the same."""
        return _PENALTIES[self.penalty](rho) if rho else TV(0.0)

    def _most_moved(self, problem: Problem) -> float:
        """How much mass negative costs may draw."""
        both = sum(self.rho)
        if both == math.inf or not (least := problem.geometry.least_cost):
            return 0.0
        totals, sizes = (problem.sides[0].total, problem.sides[1].total), problem.shape
        most = (penalty := self._penalised(both)).most_moved(self.rho, totals, sizes, least)
        if most and isinstance(penalty, TV):
            raise ValueError(
                f"the problem is unbounded: a cost of {least:g} earns more than unbalanced "
                f"charges for added mass, which is {both:g}"
            )
        if most > _WIDEST_RATIO * max(totals):
            raise ValueError(
                f"a cost of {least:g} may draw more than {_WIDEST_RATIO:g} times the weights' "
                "total; raise unbalanced or the costs"
            )
        return most


def check_relaxation(mass: Any, unbalanced: Any, unbalanced_type: Any) -> Relaxation | None:
    """None for balanced transport."""
    if mass is not None and unbalanced is not None:
        raise ValueError("mass and unbalanced state different problems; give only one of them")
    penalty = unbalanced_type.upper() if isinstance(unbalanced_type, str) else None
    if penalty is None or penalty not in _PENALTIES:
        raise ValueError(f"unbalanced_type must be 'KL', 'TV' or 'L2', not {unbalanced_type!r}")
    if isinstance(mass, str):
        if mass != "max":
            raise ValueError(f"mass must be a number or 'max', not {mass!r}")
        return Relaxation(MOST)
    if mass is not None:
        if not 0 <= (amount := check_number("mass", mass)) < math.inf:
            raise ValueError(f"mass must be finite and at least 0, not {mass}")
        return Relaxation(amount)
    if unbalanced is None:
        return None
    pair = [check_number("unbalanced", rho) for rho in listed_penalties(unbalanced)]
    if len(pair) not in (1, 2):
        raise ValueError(f"unbalanced must be a number or a pair, but has {len(pair)} items")
    if not (pair[0] >= 0 and pair[-1] >= 0):
        raise ValueError(f"unbalanced must be at least 0, not {unbalanced}")
    return None if min(pair) == math.inf else Relaxation(None, (pair[0], pair[-1]), penalty)


def listed_penalties(unbalanced: Any) -> list[Any]:
    """One for both sides, or one for each; their count is not checked."""
    is_pair = isinstance(unbalanced, list | tuple) or getattr(unbalanced, "ndim", 0) == 1
    return list(unbalanced) if is_pair else [unbalanced]


def check_number(name: str, value: Any) -> float:
    """A scalar array of any framework will do."""
    is_number = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    try:
        if is_number and not isinstance(value, bool):
            return float(value)
    except TypeError:
        pass
    raise TypeError(f"{name} must be a number that is known at the call, not {value!r}")


def _check_mass(mass: float, total_a: float, total_b: float, tolerance: float) -> None:
    if MOST > mass > (1 + tolerance) * min(total_a, total_b):
        raise ValueError(
            f"mass must not exceed either total, but it is {mass:.10g}, a sums to {total_a:.10g} "
            f"and b to {total_b:.10g} (weights that are left out sum to 1)"
        )


def _check_ratio(total_a: float, total_b: float) -> None:
    if max(total_a, total_b) > _WIDEST_RATIO * min(total_a, total_b):
        raise ValueError(
            f"with unbalanced, the totals of a and b may differ by a factor of {_WIDEST_RATIO:g} "
            f"at most, but they are {total_a:.3g} and {total_b:.3g}"
        )

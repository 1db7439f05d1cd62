"""Says when potentials are good enough: they meet the marginals, and their value is known."""

import math
from dataclasses import dataclass

from ..core.outcome import Duals
from .passes import NO_FLOATS
from .problem import Estimate, SoftProblem
from .value_error import close_bound, rough_bound

_ROUNDING = 2.0**-44  # of a value's terms
_LEAST_COST = 1e-4  # of the value; between copies of a cloud, the plan may cost nothing at all
_AT_FLOOR = 8  # times an estimate's floor: a miss that stands for no mass at all
_CHEAP_PAIRS, _CHEAP_FACTOR = 2**21, 1e3  # more steps on so few pairs are faster than a search


def value_tol(tol: float) -> float:
    """The relative error that a value may have: 0.8 % at the default on clouds, for 1 %."""
    return 0.008 * math.sqrt(tol / 1e-3)


@dataclass
class SoftGoal:
    tol: float  # the largest marginal error
    offset: float = 0.0  # that the caller adds to the value; the sum must be as well known

    def __post_init__(self) -> None:
        self.aim = self.tol  # the marginal error that meets both, as far as is known

    def allowed(
        self, problem: SoftProblem, duals: Duals, mass: float, linear: float = math.inf
    ) -> float:
        """The largest error that the value may have.

        A value that is nearly all entropy hides where mass goes, and so what its gradient is. So
        the error must also be small beside the plan's cost.
        """
        value = problem.dual(duals, mass)
        rounding = _ROUNDING * (abs(value) + mass * problem.size_of(duals))
        cost = max(abs(linear), _LEAST_COST * abs(value))
        return max(value_tol(self.tol) * min(abs(value), abs(value + self.offset), cost), rounding)

    def knows_cost(self, estimate: Estimate) -> bool:
        """Rounding moves each cost by a share of reg, which may be far above the plan's mean."""
        error = estimate.mass * estimate.reg * estimate.rounding
        return estimate.rounding <= NO_FLOATS or error <= value_tol(self.tol) * abs(estimate.linear)

    def judged(self, problem: SoftProblem, estimate: Estimate, is_symmetric: bool) -> Estimate:
        """Adds the value's error, once the marginals are met. Too large a one lowers the aim."""
        if not estimate.error <= self.tol:
            return estimate
        problem = problem.at(estimate.reg)
        allowed = self.allowed(problem, estimate.duals, estimate.mass, estimate.linear)
        bound = rough_bound(problem, estimate, is_symmetric)
        if bound > allowed and estimate.error <= _AT_FLOOR * problem.floor(estimate.duals):
            bound = allowed
        is_dear = problem.n_pairs > _CHEAP_PAIRS or bound > _CHEAP_FACTOR * allowed
        if bound > allowed and is_dear and not is_symmetric:
            bound = min(bound, close_bound(problem, estimate))
        if not bound <= allowed:
            factor = min(0.5 * allowed / bound, 0.3) if bound < math.inf else 0.0
            self.aim = min(self.aim, max(factor * estimate.error, problem.floor(estimate.duals)))
        return estimate._replace(value_error=bound, is_good=bound <= allowed)


class MarginalGoal(SoftGoal):
    """For a caller that takes the plan, and works out a value of its own."""

    def allowed(
        self, problem: SoftProblem, duals: Duals, mass: float, linear: float = math.inf
    ) -> float:
        return math.inf

    def knows_cost(self, estimate: Estimate) -> bool:
        return True

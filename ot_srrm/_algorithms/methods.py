"""The solvers behind one interface: a problem in, an outcome out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._cython import Indices
from .core.coupling import Coupling
from .core.integer_problem import CloudProblem, IntegerProblem
from .core.outcome import Duals, Outcome, Report, Status
from .entropic.goal import SoftGoal
from .entropic.plan import SoftPlan
from .entropic.problem import SoftProblem
from .entropic_solver import entropic_transport
from .exact_solver import certified_transport
from .rrm.merging import merge, merged_rrm
from .srrm.anchors import screen_with_anchors
from .srrm.refinement import refined_srrm
from .srrm.screening import Screening

_MOST_EXACT_PAIRS = 4096**2  # up to here, the optimum takes about 1.4 times as long as 1 %


class Guess(NamedTuple):
    """What the caller already knows."""

    perm: Indices | None = None
    duals: Duals | None = None


@dataclass(frozen=True)
class RRM:
    n_plans: int
    seed: int

    def solve(self, problem: IntegerProblem, guess: Guess, report: Report) -> Outcome:
        assert isinstance(problem, CloudProblem)
        coupling = merged_rrm(problem, self.n_plans, self.seed)
        return Outcome(_with_guess(problem, coupling, guess), Status.FEASIBLE, ("rrm",))


@dataclass(frozen=True)
class SRRM:
    n_rounds: int
    n_anchors: int
    n_plans: int
    refine: bool
    seed: int

    def solve(self, problem: IntegerProblem, guess: Guess, report: Report) -> Outcome:
        assert isinstance(problem, CloudProblem)
        rng = np.random.default_rng(self.seed)
        if self.refine:
            coupling, counts = refined_srrm(problem, self.n_rounds, self.n_plans, rng, report)
        elif self.n_rounds:
            screening = Screening(problem, report)
            coupling = screen_with_anchors(
                screening, self.n_rounds, self.n_anchors, self.n_plans, rng
            )
            counts = screening.counts
        else:
            coupling, counts = merged_rrm(problem, self.n_plans, rng), []
        coupling = _with_guess(problem, coupling, guess)
        return Outcome(coupling, Status.FEASIBLE, ("srrm",), unresolved=counts)


@dataclass(frozen=True)
class Certified:
    tol: float
    max_iter: int | None
    is_default: bool = False  # then it aims at the optimum where that is cheap, and accepts `tol`

    def solve(self, problem: IntegerProblem, guess: Guess, report: Report) -> Outcome:
        is_exact = self.is_default and math.prod(problem.shape) <= _MOST_EXACT_PAIRS
        return certified_transport(
            problem, 0 if is_exact else self.tol, self.max_iter, guess.duals, report
        )


@dataclass(frozen=True)
class Entropic:
    """The method "certified" with `reg`. Its problem is a `SoftProblem`."""

    reg: float
    tol: float
    max_iter: int | None
    is_relative: bool = True  # whether the entropy is relative to the product of the weights
    is_debiased: bool = False
    logs_hold_weights: bool = True  # as POT's balanced scalings do, and its unbalanced ones do not

    def holds_weights(self, has_fixed_total: bool) -> bool:
        """Whether POT's scalings have the weights as a factor."""
        return not self.is_relative or (has_fixed_total and self.logs_hold_weights)

    def solve(
        self, problem: SoftProblem, guess: Guess, report: Report, offset: float = 0.0
    ) -> Outcome[SoftPlan]:
        goal = SoftGoal(self.tol, offset)
        return entropic_transport(problem, goal, self.max_iter, guess.duals, report)


Method = RRM | SRRM | Certified | Entropic


def _with_guess(problem: CloudProblem, coupling: Coupling, guess: Guess) -> Coupling:
    return (
        coupling if guess.perm is None else merge(problem, coupling, Coupling.of_perm(guess.perm))
    )

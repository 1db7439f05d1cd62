"""What the entropic rows of the table of routes share while they work on one problem."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..._cython import Floats
from ..caching import cached_property
from ..core.outcome import Duals, Outcome, Report, report_nothing
from .cells import CellTree
from .goal import SoftGoal
from .problem import Estimate, SoftProblem, better


@dataclass
class SoftRun:
    problem: SoftProblem
    goal: SoftGoal
    solve_exactly: Callable[..., Outcome]  # for a start; it lies a layer above
    max_iter: int | None = None
    initial: Duals | None = None  # near the answer: given, or left by the rows so far
    report: Report = report_nothing
    n_iter: int = 0
    best: Estimate | None = None
    route: str = ""  # the row that is at work
    routes: dict[str, None] = field(default_factory=dict)  # those that have taken a step, in order
    is_settled: bool = False  # whether rounding leaves nothing for another row to gain
    dense_plan: Floats | None = None  # if the row that met the goal has built it anyway

    @property
    def tol(self) -> float:
        """The marginal error to aim at. Any estimate may lower it."""
        return self.goal.aim

    def beside(self, problem: SoftProblem, goal: SoftGoal, initial: Duals | None) -> "SoftRun":
        """For a problem that stands for this one, within the same count of iterations."""

        def report(_: str) -> None:
            self.report("nodes")

        return replace(self, problem=problem, goal=goal, initial=initial, report=report, best=None)

    def follow(self, estimates: Iterator[Estimate]) -> Estimate | None:
        """Takes estimates until one is good, and returns the best."""
        for estimate in estimates:
            self.best = better(
                self.best, self.goal.judged(self.problem, estimate, self.is_symmetric)
            )
            if self.best.is_good:
                break
        return self.best

    @property
    def is_over(self) -> bool:
        return self.best is not None and not self.may_go_on

    @property
    def may_go_on(self) -> bool:
        """The last iteration is kept for measuring the error."""
        if self.is_settled:
            return False
        return self.max_iter is None or self.n_iter < self.max_iter - 1

    def count(self, problem: SoftProblem, error: float, n_iter: int = 1) -> None:
        self.n_iter += n_iter
        self.routes |= {self.route: None} if n_iter else {}
        is_asked = problem.reg == self.problem.reg and problem.shape == self.problem.shape
        self.report(f"marginal error {error:.3g}" if is_asked else "cooling")

    @cached_property
    def cells(self) -> CellTree:
        return CellTree(self.problem)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it is that of a cloud with itself."""
        problem = self.problem
        if not problem.has_points or problem.has_caps or problem.rho[0] != problem.rho[1]:
            return False
        return np.array_equal(*problem.weights) and np.array_equal(*problem.clouds.points)

"""What the entropic rows of the table of routes share while they work on one problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._cython import Floats
from ..core.outcome import Duals, Report, report_nothing
from .cells import Cells
from .problem import SoftProblem


@dataclass
class SoftRun:
    problem: SoftProblem
    tol: float
    max_iter: int | None = None
    initial: Duals | None = None  # near the answer: given, or left by the rows so far
    report: Report = report_nothing
    n_iter: int = 0
    dense_plan: Floats | None = None  # if a row has built it anyway
    stand_in: tuple[SoftProblem, Duals] | None = None  # a smaller problem that is as good

    @property
    def may_go_on(self) -> bool:
        """The last iteration is kept for measuring the error."""
        return self.max_iter is None or self.n_iter < self.max_iter - 1

    def count(self, problem: SoftProblem, error: float, n_iter: int = 1) -> None:
        self.n_iter += n_iter
        is_asked = problem.reg == self.problem.reg and problem.shape == self.problem.shape
        self.report(f"marginal error {error:.3g}" if is_asked else "cooling")

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.problem)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it is that of a cloud with itself."""
        problem = self.problem
        if not problem.has_points or problem.rho[0] != problem.rho[1]:
            return False
        return np.array_equal(*problem.weights) and np.array_equal(*problem.clouds.points)

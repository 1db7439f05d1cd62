"""What the rows of the table of routes share while they work on one problem."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._cython import Floats
from ..caching import cached_property
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem, IntegerProblem
from ..core.outcome import Duals
from .goal import Goal
from .lattice import lattice_of
from .weighted.generation import ColumnGeneration


class Start(NamedTuple):
    """A feasible plan and the targets' potential, from which a row goes on."""

    plan: Coupling
    g: Floats
    is_near: bool = False  # whether the sources' first choices nearly balance already


@dataclass
class Run:
    problem: IntegerProblem
    goal: Goal
    max_iter: int | None
    initial: Duals | None  # of a similar problem
    start: Start | None = None  # left by the rows so far
    generation: ColumnGeneration | None = None  # which Newton's method leaves to the pivots
    is_over: bool = False  # whether no later row could do better
    route: str = ""  # the row that is at work

    @property
    def tol(self) -> float:
        """The gap to aim at. Any certificate may lower it."""
        return self.goal.aim

    @property
    def has_points(self) -> bool:
        return isinstance(self.problem, CloudProblem)

    @property
    def clouds(self) -> CloudProblem:
        """The problem, for a row that needs points."""
        assert isinstance(self.problem, CloudProblem)
        return self.problem

    @cached_property
    def lattice(self) -> list[Floats] | None:
        return lattice_of(self.clouds) if self.has_points else None

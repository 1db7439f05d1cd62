"""What every method returns."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

from ..._cython import Floats

Duals = tuple[Floats, Floats]  # f and g, in the costs' units
Report = Callable[[str], None]  # takes a few words after each step, for a progress bar


def report_nothing(stage: str) -> None:
    """The report of a call without a bar."""


class Status(Enum):
    FEASIBLE = auto()  # a coupling, of which nothing was to be proven
    CONVERGED = auto()
    MAX_ITER = auto()
    STALLED = auto()  # no method could do better
    ROUNDING = auto()  # nor could any, in float64


Plan = TypeVar("Plan")  # a `Coupling` lists its entries; a `SoftPlan` follows from its potentials


class Outcome(NamedTuple, Generic[Plan]):
    plan: Plan
    status: Status
    route: tuple[str, ...]  # the methods that ran
    duals: Duals | None = None
    bound: float | None = None  # what the duals prove, for each unit of the sources' mass
    n_iter: int | None = None
    unresolved: list[int] | None = None  # after each of SRRM's screening rounds
    lost_gain: float = 0.0  # between balanced clouds, the gap over what the plan gains

"""What every way of solving one problem gives: NumPy arrays and floats in the user's units."""

from typing import Any, NamedTuple

from ..._algorithms.core.problem import Floats
from ..frameworks.protocol import Entries


class Proof(NamedTuple):
    """Potentials that are feasible on all pairs, padding included, and not centred yet."""

    f: Floats
    g: Floats
    a: Floats  # the weights as shares of their total
    b: Floats
    lower_bound: float
    gap: float
    # Under relaxed marginals, the value's gradients in a and b. Then f and g are not centred.
    slopes: tuple[Floats, Floats] | None = None


class Solution(NamedTuple):
    entries: Entries
    cost: float  # with any penalties
    distance: float
    unit: float  # a typical length of the moves, or 1 if there are none
    is_bijection: bool
    log: dict[str, Any]
    proof: Proof | None = None
    linear: float | None = None  # the cost without the penalties, if there are any

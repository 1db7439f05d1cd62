from numpy.typing import NDArray

from .. import Floats, Indices, Units

def repair_marginals(
    edges: tuple,
    slacks: NDArray,
    lacks: Units,
    residuals: Units,
    missing: int | None,
    tolerated: float,
    most_passes: int,
) -> bool: ...
def cancel_cycles(
    plan: tuple, costs: Floats, places: Indices, m: int, n_threads: int, n_shared: int = 0
) -> None: ...
def solve_on_forests(
    sides: list, edges: tuple, flows: Floats, potentials: Floats, slack: float
) -> None: ...

from .. import Floats, Indices, Units
from .whole import Solved

def terms_of_a_cost(metric: tuple[int, float], dimension: int) -> int: ...

class SmallProblems:
    ends: Indices
    masses: Floats
    potentials: Floats
    values: Floats
    bounds: Floats
    n_entries: Indices
    is_bijection: Indices
    def __init__(
        self,
        sources: Floats | list[Floats],
        targets: Floats | list[Floats],
        a: Floats | list[Floats | None] | None,
        b: Floats | list[Floats | None] | None,
        count: int,
        dimension: int,
        metric: tuple[int, float],
        tol: float,
        tolerance: float,
        precision: float,
        pairs: Units | None = None,
        keeps_plans: bool = True,
    ) -> None: ...
    def optimum(self, k: int) -> Solved | None: ...
    def solve(self, first: int, last: int) -> None: ...

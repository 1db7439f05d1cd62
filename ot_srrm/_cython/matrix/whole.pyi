from .. import Floats, Indices, Units

Solved = tuple[Indices, Indices, Floats, Floats, Floats, float, float, bool]

class Infeasible(ValueError): ...

def solve_weights(
    costs: Floats | tuple,
    a: Floats | None,
    b: Floats | None,
    tolerance: float,
    precision: float,
    tol: float,
) -> Solved | None: ...
def solve_units(
    costs: Floats | tuple, supply: Units, demand: Units | None = None, hint: Floats | None = None
) -> tuple[Indices, Indices, Units, Floats, Floats]: ...
def fill_costs(
    sources: Floats, targets: Floats, metric: tuple[int, float], out: Floats
) -> None: ...

from .. import Floats, Indices, Units

Solved = tuple[Indices, Indices, Floats, Floats, Floats, float, float, bool]

class BadWeights(ValueError): ...
class BadCosts(ValueError): ...
class Infeasible(ValueError): ...

def solve_dense(
    costs: Floats, a: Floats | None, b: Floats | None, tolerance: float, tol: float
) -> Solved: ...
def solve_sparse(
    starts: Units,
    columns: Indices,
    costs: Floats,
    m: int,
    a: Floats | None,
    b: Floats | None,
    tolerance: float,
    tol: float,
) -> Solved: ...
def solve_units(
    costs: Floats, supply: Units, demand: Units
) -> tuple[Indices, Indices, Units, Floats, Floats]: ...
def fill_costs(
    sources: Floats, targets: Floats, metric: tuple[int, float], out: Floats
) -> None: ...
def search_rows(costs: Floats, prices: Floats, found: Indices, least: Floats) -> None: ...

from .. import Floats, Units

def best_plan(
    C: Floats,
    D: Floats,
    linear: Floats | None,
    supply: Units,
    demand: Units,
    initial: Floats | None,
    turns: Floats,
    n_turns: int,
    n_cells: int,
    n_finalists: int,
    tol: float,
    max_steps: int,
) -> tuple[Floats, list[float], bool]: ...

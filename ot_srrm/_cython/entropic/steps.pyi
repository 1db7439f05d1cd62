from .. import Floats, Indices, Units

def solve_on_sample(
    starts: Units,
    cols: Indices,
    log_shares: Floats,
    masses: Floats,
    wanted: Floats,
    loads: Floats,
    first: Floats,
    growth: float,
    softness: float,
    radius: float,
    tolerance: float,
    most_steps: int,
    tuning: tuple[float, float],
    needs_factors: bool,
    n_threads: int,
    limits: Floats | None,
    depths: Floats | None,
    caps: Floats | None,
) -> tuple[Floats, Floats, float, tuple[float, float], bool]: ...
def level_of(depths: Floats, weights: Floats) -> float: ...

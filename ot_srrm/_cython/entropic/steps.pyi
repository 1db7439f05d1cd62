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
) -> tuple[Floats, Floats, float, tuple[float, float], bool]: ...

class StoredKernel:
    n_iter: int
    def __init__(
        self, costs: Floats, a: Floats, b: Floats, rho_a: float, rho_b: float, g: Floats
    ) -> None: ...
    def solve(self, reg: float, tolerance: float, most_iter: int) -> float: ...
    def finish(self) -> tuple[Floats, Floats, Floats, float, Floats, float]: ...

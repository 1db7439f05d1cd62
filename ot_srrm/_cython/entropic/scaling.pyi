from .. import Floats, Indices

class StoredKernel:
    n_iter: int
    def __init__(
        self, costs: Floats, a: Floats, b: Floats, rho_a: float, rho_b: float, g: Floats
    ) -> None: ...
    def solve(self, reg: float, tolerance: float, most_iter: int) -> float: ...
    def finish(self) -> tuple[Floats, Floats, Floats, float, Floats, float]: ...

def scale_many(
    costs: Floats,
    a: Floats,
    b: Floats,
    offsets: Floats,
    asked: Indices,
    rules: dict[str, float],
    f: Floats,
    g: Floats,
    numbers: Floats,
    n_sweeps: Indices,
) -> None: ...

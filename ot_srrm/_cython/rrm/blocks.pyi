from .. import Floats, Indices, Units

BLOCK_SIZE: int

def solve_blocks(
    sources: Floats,
    targets: Floats,
    metric: tuple[int, float],
    rows: Indices,
    cols: Indices,
    masses: Units,
    is_bijection: bool,
    new_rows: Indices,
    new_cols: Indices,
    new_masses: Units,
) -> None: ...

from .. import Floats, Indices, Units

def exchange_mass(
    sources: Floats,
    targets: Floats,
    metric: tuple[int, float],
    entries: tuple[Indices, Indices, Units],
    hint_rows: Indices,
    hint_cols: Indices,
    room: int,
) -> tuple[Indices, Indices, Units]: ...

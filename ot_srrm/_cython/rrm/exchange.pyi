from .. import Floats, Indices, Units

def exchange_mass(
    sources: Floats,
    targets: Floats,
    metric: int,
    entries: tuple[Indices, Indices, Units],
    hint_rows: Indices,
    hint_cols: Indices,
    room: int,
) -> tuple[Indices, Indices, Units]: ...

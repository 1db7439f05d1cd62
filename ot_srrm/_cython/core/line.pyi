from .. import Floats, Indices

def line_potentials(
    x: Floats,
    y: Floats,
    rows: Indices,
    cols: Indices,
    is_squared: bool,
    source_names: Indices,
    target_names: Indices,
    f: Floats,
    g: Floats,
) -> None: ...

from .. import Indices, Units

def corner_rule(
    source_cells: Indices,
    target_cells: Indices,
    flows: Units,
    source_starts: Indices,
    target_starts: Indices,
    supply: Units,
    demand: Units,
) -> tuple[Indices, Indices, Units]: ...

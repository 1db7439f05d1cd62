from typing import Any

from .. import Floats, Indices, Units

def improve_flow(
    heads: Indices, lengths: Floats, flows: Units, potentials: Floats, bounds: Units, slack: float
) -> None: ...
def follow_flow(
    heads: Indices, flows: Units, source_nodes: Indices, supply: Units, target_nodes: Indices
) -> list[Any]: ...

from typing import TypeVar

from .. import Floats, Indices, Units

Amounts = TypeVar("Amounts", Units, Floats)

def joined_edges(
    first: int,
    last: int,
    m: int,
    rows: Indices,
    cols: Indices,
    flows: Units,
    listed: Indices,
    wanted: Indices,
    incoming: Indices,
) -> tuple[Units, Indices, Indices, Units]: ...
def least_values(
    starts: Units, cols: Indices, costs: Floats, prices: Floats, out: Floats
) -> None: ...
def means_over(values: Floats, lists: Indices) -> Floats: ...
def sums_at(places: Indices, amounts: Amounts, size: int) -> Amounts: ...
def take_greedily(wanted: Indices, supply: Units, demand: Units) -> Units: ...

from .. import Floats, Indices

class Merger:
    def __init__(self, sources: Floats, targets: Floats, metric: int, perm: Indices) -> None: ...
    def merge(self, rows: Indices, cols: Indices) -> None: ...
    def perm(self) -> Indices: ...

def merged_costs(
    sources: Floats,
    targets: Floats,
    source_orders: Indices,
    target_orders: Indices,
    metric: int,
    upper_only: bool,
) -> Floats: ...

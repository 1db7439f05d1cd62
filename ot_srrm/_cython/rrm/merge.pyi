from .. import Floats, Indices

class Merger:
    def __init__(
        self, sources: Floats, targets: Floats, metric: tuple[int, float], perm: Indices
    ) -> None: ...
    def merge(self, perm: Indices, costs: Floats) -> None: ...
    def perm(self) -> Indices: ...

def merged_costs(
    sources: Floats,
    targets: Floats,
    source_orders: Indices,
    target_orders: Indices,
    metric: tuple[int, float],
    upper_only: bool,
) -> Floats: ...

from . import Floats, Indices, Units

class Network:
    def __init__(
        self,
        sources: Floats,
        targets: Floats,
        metric: int,
        rows: Indices,
        cols: Indices,
        masses: Units,
    ) -> None: ...
    def extend(self, rows: Indices, cols: Indices) -> None: ...
    @property
    def n_edges(self) -> int: ...
    def least_values(self, prices: Floats) -> Floats: ...
    def entries(self) -> tuple[Indices, Indices, Units, Floats]: ...

from .. import Floats, Indices

PANEL_SIZE: int
BATCH_SIZE: int

class ScanSearch:
    def __init__(
        self,
        points: Floats,
        prices: Floats,
        panels: Indices,
        queries: Floats,
        metric: tuple[int, float],
    ) -> None: ...
    def fill(self, first: int, last: int) -> None: ...
    def sweep(
        self,
        queries: Floats,
        slack: float,
        found: Indices,
        least: Floats,
        last: Floats,
        floors: Floats | None = None,
    ) -> None: ...
    def revisit(
        self,
        queries: Floats,
        slack: float,
        found: Indices,
        least: Floats,
        last: Floats,
        listed: Indices,
        floors: Floats,
        rises: Floats,
    ) -> int: ...

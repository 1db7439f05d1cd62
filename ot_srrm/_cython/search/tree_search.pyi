from .. import Floats, Indices

MAX_DIMENSION: int
LEAF_SIZE: int
PACKET_SIZE: int

class TreeSearch:
    def __init__(self, points: Floats, metric: tuple[int, float]) -> None: ...
    def set_prices(self, prices: Floats, part: int, n_parts: int) -> None: ...
    def query(
        self, queries: Floats, slack: float, found: Indices, least: Floats, last: Floats
    ) -> None: ...

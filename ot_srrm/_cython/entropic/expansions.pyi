from .. import Floats, Indices, Units

MAX_DIMENSION: int
PACKET_SIZE: int
MOST_VALUES: int

class Expansions:
    def __init__(
        self,
        queries: Floats,
        partners: Floats,
        potential: Floats,
        logs: Floats,
        reg: float,
        accuracy: float,
        values: Floats | None = None,
        has_cost: bool = False,
    ) -> None: ...
    def average(self, asked: Indices, out: Floats) -> tuple[float, float, float, float]: ...
    def choose(self, asked: Indices, starts: Units, uniforms: Floats, chosen: Indices) -> None: ...

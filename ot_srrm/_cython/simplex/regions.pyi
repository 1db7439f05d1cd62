from .. import Floats, Indices, Units

class Ladder:
    def __init__(
        self, loads: Units, bounds: Units, potentials: Floats, spare: int, spare_potential: float
    ) -> None: ...

class Regions:
    def __init__(
        self,
        starts: Units,
        cols: Indices,
        costs: Floats,
        flows: Units,
        values: Floats,
        prices: Floats,
        slack: float,
        source_ladder: Ladder | None,
        target_ladder: Ladder | None,
        owners: Indices,
    ) -> None: ...
    def improve(self, bounds: Units, effort: float) -> None: ...

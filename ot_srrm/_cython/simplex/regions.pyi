from .. import Floats, Indices, Units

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
    ) -> None: ...
    def improve(self, bounds: Units) -> None: ...

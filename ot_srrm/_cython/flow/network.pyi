from .. import Floats, Indices, Units

class Network:
    def __init__(
        self, m: int, starts: Units, cols: Indices, costs: Floats, flows: Units
    ) -> None: ...
    def flows(self) -> Units: ...

from .. import Floats, Indices, Units
from .network import Network

class Relay:
    def __init__(self, network: Network, prices: Floats) -> None: ...
    def carry(
        self,
        starts: Indices,
        goals: Indices,
        amounts: Units,
        pull: float,
        stride: float,
        budget: int,
    ) -> tuple[Indices, Indices, Indices, Units]: ...

from .. import Floats, Indices
from .offers import Offers

class AStar:
    def __init__(self, offers: Offers, targets: Floats) -> None: ...
    def carry(
        self, sources: Indices, goals: Indices, pull: float, stride: float, budget: int
    ) -> None: ...

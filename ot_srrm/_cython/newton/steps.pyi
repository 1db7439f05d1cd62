import numpy as np
from numpy.typing import NDArray

from .. import Floats, Indices, Units

class SmoothedDual:
    g: Floats
    slacks: NDArray[np.float32]
    kinds: tuple[int, int]
    temperature: float
    gap: float
    error: float
    def __init__(
        self, sources: tuple, targets: tuple, scales: list[Floats], spare: float, n_threads: int
    ) -> None: ...
    def start(self, starts: Units, cols: Indices, costs: Floats, g: Floats) -> None: ...
    def step(self, cooling: float) -> None: ...
    def flows(self, scale: float) -> Units: ...
    def loads(self) -> Floats: ...
    def tangent(self) -> Floats: ...

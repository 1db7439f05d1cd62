from .. import Floats, Indices, Units

TILE_SIZE: int
MAX_DIMENSION: int

class Cost:
    has_tree: bool
    @staticmethod
    def of_points(
        queries: Floats, partners: Floats, metric: tuple[int, float], has_tree: bool
    ) -> Cost: ...
    def tangents(self, queries: Indices, partners: Indices, factors: Floats) -> Floats: ...
    @staticmethod
    def of_dense(matrix: Floats, offset: float) -> Cost: ...
    @staticmethod
    def of_sparse(
        starts: Units, cols: Indices | None, values: Floats, m: int, offset: float
    ) -> Cost: ...

class Kernel:
    def __init__(
        self, cost: Cost, potential: Floats, logs: Floats, reg: float, depth: float, accuracy: float
    ) -> None: ...
    def rounding_under(self, masses: Floats, loads: Floats) -> float: ...
    def run(
        self,
        asked: Indices,
        log_masses: Floats | None,
        growth: float,
        budgets: Floats | None,
        seed: int,
        blank: Floats,
    ) -> tuple[Indices, Floats, Floats, Floats, Indices, Indices, Floats]: ...
    def average(self, asked: Indices, tiles: Floats) -> tuple[Floats, Floats]: ...
    def shares(self, asked: Indices) -> tuple[Floats, Floats]: ...
    def pull(self, asked: Indices, own: Floats, theirs: Floats, by_cost: float) -> Floats: ...
    def choose(self, asked: Indices, starts: Units, uniforms: Floats, chosen: Indices) -> None: ...

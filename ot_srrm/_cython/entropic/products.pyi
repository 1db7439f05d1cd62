from .. import Floats

class RightFactor:
    n_rows: int
    n_cols: int
    def __init__(self, matrix: Floats) -> None: ...
    def times(self, matrix: Floats) -> Floats: ...

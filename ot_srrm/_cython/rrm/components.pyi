import numpy as np
from numpy.typing import NDArray

from .. import Floats, Indices, Units

def winning_entries(
    n: int, m: int, rows: Indices, cols: Indices, masses: Units, costs: Floats, n_first: int
) -> NDArray[np.bool_]: ...

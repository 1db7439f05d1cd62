"""Embeddings, beside the time that NumPy takes to look at every pair once."""

import numpy as np
from numpy.typing import NDArray

from .clouds import embeddings
from .large import APPROXIMATE, certified
from .report import Table, duration, timed

_BLOCK = 512  # rows of a product


def one_pass(X: NDArray, Y: NDArray) -> float:
    x, y = X.astype(np.float32), Y.astype(np.float32)
    return max((x[k : k + _BLOCK] @ y.T).max() for k in range(0, len(x), _BLOCK))


def table(n: int) -> Table:
    rng, rows = np.random.default_rng(0), {}
    narrow, (X, Y) = embeddings(rng, n, 64), embeddings(rng, n, 384)
    cases: dict[str, tuple[tuple, dict]] = {
        f"{n:,} points, 64 dimensions": (narrow, {}),
        f"{n:,} points, 384 dimensions": ((X, Y), {}),
        "the same, a fifth of one side dropped": ((X, Y[n // 5 :]), {}),
        'the same, `"euclidean"`': ((X, Y), {"metric": "euclidean"}),
    }
    for name, (pair, options) in cases.items():
        rows[name] = {
            "one pass": duration(timed(one_pass, *pair)[0]),
            "`srrm2`": duration(timed(APPROXIMATE["srrm2"], *pair, **options)[0]),
            "`solve_sample`": duration(timed(certified, *pair, **options)[0]),
        }
    return rows

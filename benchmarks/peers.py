"""Exact problems on which a peer is strongest."""

from collections.abc import Callable, Iterator

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment

import ot_srrm

from .report import Table, duration, timed

Call = Callable[[], float]


def assignment_cost(M: np.ndarray) -> float:
    return M[linear_sum_assignment(M)].mean()


def races(n: int) -> Iterator[tuple[str, str, Call, Call]]:
    """The input, the peer, its call and ours; n sets the size of the large ones."""
    rng, side = np.random.default_rng(0), n // 100
    matrices = {
        "16 x 16 assignment": rng.random((16, 16)),
        f"{side:,} x {side:,}, each row's best on the diagonal": 1.01 - np.eye(side),
    }
    for name, M in matrices.items():
        yield name, "SciPy", lambda M=M: assignment_cost(M), lambda M=M: ot_srrm.emd2([], [], M)
    for size in 100, n:
        line = (*rng.random((2, size)), *rng.dirichlet(np.full(size, 4), 2))
        yield (
            f"{size:,} weighted points on a line",
            "`ot.emd2_1d`",
            lambda line=line: ot.emd2_1d(*line, dense=False),
            lambda line=line: ot_srrm.solve_sample(*line, tol=0).value,
        )
    X, Y = rng.random((2, 128, 4096))
    yield (
        "128 points in 4,096 dimensions",
        "`ot.emd2`",
        lambda: ot.emd2([], [], ot.dist(X, Y)),
        lambda: ot_srrm.solve_sample(X, Y, tol=0).value,
    )
    P, Q = rng.random((2, 16, 2))
    yield (
        "16 points, `unbalanced=0.1`",
        "`ot.solve_sample`",
        lambda: ot.solve_sample(P, Q, unbalanced=0.1).value,
        lambda: ot_srrm.solve_sample(P, Q, unbalanced=0.1, tol=0).value,
    )


def table(n: int) -> Table:
    rows = {}
    for name, peer, *calls in races(n):
        theirs, ours = (duration(timed(call)[0]) for call in calls)
        rows[name] = {"Peer": peer, "Its time": theirs, "Ours": ours}
    return rows

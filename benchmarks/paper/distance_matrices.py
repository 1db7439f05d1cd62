"""Each method's distances from all test clouds to all training clouds, which have one size."""

from collections.abc import Callable
from functools import partial

import numpy as np
import ot
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import ot_srrm

from .generalized_sliced import gsw_vector
from .hilbert import hilbert_order
from .methods import Cloud, Cost, matching_costs
from .mmd import rbf_mmd

Distances = NDArray[np.floating]
Matrix = Callable[[list[Cloud], list[Cloud]], Distances]

N_PLANS = 5


def distance_matrices(seed: int) -> dict[str, Matrix]:
    """The paper's "SRRM" does no screening here, so it is merged RRM."""
    ours = partial(ot_srrm.pairwise, n_jobs=1, seed=seed)
    sliced = partial(gsw_vector, seed=seed, n_slices=10)
    return {
        "SW": partial(_between_vectors, partial(sliced, degree=1)),
        "GSW": partial(_between_vectors, partial(sliced, degree=5)),
        "MMD": partial(rbf_mmd, bandwidth=0.25),
        "Sinkhorn": _sinkhorn,
        "HCP": partial(_between_vectors, lambda X: X[hilbert_order(X)].ravel() / np.sqrt(len(X))),
        "BSP": partial(_every_pair, matching_costs(N_PLANS)["BSP"], seed),
        "RRM": ours,
        "merged RRM": partial(ours, n_plans=N_PLANS),
        "W2": partial(ours, method="certified", tol=0),
    }


def _every_pair(cost: Cost, seed: int, tests: list[Cloud], trains: list[Cloud]) -> Distances:
    return np.sqrt([[cost(test, train, seed) for train in trains] for test in tests])


def _between_vectors(
    vector: Callable[[Cloud], NDArray[np.floating]], tests: list[Cloud], trains: list[Cloud]
) -> Distances:
    """Like RRM, these methods need to order each cloud only once."""
    vectors = (np.array([vector(X) for X in side]) for side in (tests, trains))
    return ot.dist(*vectors, metric="euclidean")


def _sinkhorn(tests: list[Cloud], trains: list[Cloud]) -> Distances:
    def cost(source: Cloud, target: Cloud, seed: int) -> float:
        weights, costs = ot.unif(len(source)), cdist(source, target, "sqeuclidean")
        return ot.sinkhorn2(weights, weights, costs, reg=0.05, stopThr=1e-4)

    return _every_pair(cost, 0, tests, trains)

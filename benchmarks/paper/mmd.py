"""Maximum mean discrepancy (MMD) with a Gaussian kernel."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .methods import Cloud


def rbf_mmd(lefts: list[Cloud], rights: list[Cloud], bandwidth: float) -> NDArray[np.floating]:
    """The MMD between all pairs of clouds, for the kernel exp(-|x - y|^2 / (2 bandwidth^2))."""

    def mean_kernel(left: Cloud, right: Cloud) -> float:
        return float(np.exp(cdist(left, right, "sqeuclidean") / (-2 * bandwidth**2)).mean())

    within = np.add.outer(*([mean_kernel(X, X) for X in side] for side in (lefts, rights)))
    across = np.array([[mean_kernel(X, Y) for Y in rights] for X in lefts])
    return np.sqrt((within - 2 * across).clip(0))

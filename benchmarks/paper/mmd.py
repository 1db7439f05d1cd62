"""Maximum mean discrepancy (MMD) with a Gaussian kernel."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist


def rbf_mmd2(source: NDArray[np.floating], target: NDArray[np.floating], bandwidth: float) -> float:
    """The squared MMD of the empirical measures, for exp(-|x - y|^2 / (2 bandwidth^2))."""

    def mean_kernel(left: NDArray[np.floating], right: NDArray[np.floating]) -> float:
        return float(np.exp(cdist(left, right, "sqeuclidean") / (-2 * bandwidth**2)).mean())

    within = mean_kernel(source, source) + mean_kernel(target, target)
    return max(within - 2 * mean_kernel(source, target), 0.0)

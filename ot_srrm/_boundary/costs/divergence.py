"""The Kullback-Leibler divergence between two rows of counts, each divided by its sum.

It is no metric, and serves only between the features of Gromov's problems.
"""

from types import ModuleType

from ..._algorithms.geometry.metric import SQEUCLIDEAN
from ..frameworks.protocol import Array
from .ground_cost import GroundCost


def proportions(xp: ModuleType, counts: Array) -> Array:
    counts = counts / xp.amax(counts, -1)[..., None]  # so that no sum overflows
    return counts / counts.sum(-1)[..., None]


KL = GroundCost("kl", SQEUCLIDEAN, 0, None, proportions, "has no positive count", is_rescaled=False)

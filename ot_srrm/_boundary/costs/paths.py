"""Shortest paths within one cloud or graph. They serve only in Gromov's problems."""

from ..._algorithms.geometry.metric import EUCLIDEAN
from .ground_cost import GroundCost

GEODESIC = GroundCost("geodesic", EUCLIDEAN, 1, None)
HOPS = GroundCost("hops", EUCLIDEAN, 0, None)
ALONG_GRAPHS = {cost.name: cost for cost in (GEODESIC, HOPS)}

"""Costs that come as a dense or a sparse matrix, with no points behind them."""

from ..._algorithms.geometry.metric import EUCLIDEAN
from .ground_cost import GroundCost

GIVEN = GroundCost("M", EUCLIDEAN, 1, None, is_rescaled=False)  # no kernel reads its metric

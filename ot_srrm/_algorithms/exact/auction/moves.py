"""What a source pays for moving on from its best target, which tells how bids will fare."""

from typing import NamedTuple

import numpy as np

from ...._cython import Floats
from ...arrays import indices
from ...core.integer_problem import CloudProblem
from ...geometry.base import SOURCES, Shortlists
from ...geometry.search import tree_pays

CANDIDATES = 8  # on a source's shortlist
_SAMPLE = 256  # sources
_TIED = 0.15  # of a move's length; if its value rises by less, Newton's steps are the faster


class Move(NamedTuple):
    """From the first of a shortlist to the last."""

    stride: float  # the distance between the two targets
    rise: float  # in value


def typical_move(problem: CloudProblem, shortlists: Shortlists) -> Move:
    if not distance_guides(problem):
        return Move(0, 0)
    wanted, least, last = shortlists.of(slice(None, None, len(shortlists.least) // _SAMPLE + 1))
    offsets = problem.target.points[wanted[:, 0]] - problem.target.points[wanted[:, -1]]
    middle = len(wanted) // 2
    strides, rises = np.sort((offsets * offsets).sum(axis=1)) ** 0.5, np.sort(last - least)
    return Move(strides[middle], rises[middle])


def has_ties(problem: CloudProblem, g: Floats, slack: float) -> bool:
    """Whether an unsquared cost lets most sources move for nothing, so that bids would wander."""
    if problem.metric.is_squared or not distance_guides(problem):
        return False
    n = len(problem.source)
    sample = indices(n, n // _SAMPLE + 1)
    move = typical_move(problem, problem.geometry.candidates(SOURCES, g, CANDIDATES, slack, sample))
    return move.rise < _TIED * move.stride


def distance_guides(problem: CloudProblem) -> bool:
    """In high dimension all targets are about as far apart."""
    return tree_pays(problem.size // 16, problem.dimension)

"""The searches by which the solvers list their candidate edges."""

import numpy as np

from ..._cython import Floats, Indices
from ..arrays import indices
from ..core.coupling import NO_LISTS
from ..geometry.base import TARGETS, Geometry, Shortlists

_SOURCES_PER_TARGET = 4  # so that an overpriced one can still be reached


def list_length(geometry: Geometry, usual: int) -> int:
    """Longer lists save searches, and slow every step on the edges."""
    return 2 * usual if geometry.computes_all_pairs else usual


def best_sources(
    geometry: Geometry, f: Floats, slack: float, lists: Indices | None = None
) -> Shortlists:
    """For each target, sources of low cost - f. A `least` of -inf says that it was not asked.

    Where that would take a sweep over all pairs, only the targets that are on few of the sources'
    `lists` are asked. The others get a source that lists them. Without `lists`, none is asked.
    """
    if not geometry.computes_all_pairs:
        return geometry.candidates(TARGETS, f, _SOURCES_PER_TARGET, slack)
    least = np.full(geometry.shape[1], -np.inf)
    if lists is None:
        return Shortlists(NO_LISTS, least, least)
    counts = np.bincount(lists.ravel(), minlength=len(least))
    asked = np.flatnonzero(counts < _SOURCES_PER_TARGET).astype(np.int32)
    found = geometry.candidates(TARGETS, f, _SOURCES_PER_TARGET, slack, asked)
    listing = np.zeros(len(least), np.int32)
    listing[lists] = indices(len(lists))[:, None]
    sources = listing[:, None].repeat(found.points.shape[1], 1)
    sources[asked], least[asked] = found.points, found.least
    return Shortlists(sources, least, least)

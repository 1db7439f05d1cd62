"""Gromov-Wasserstein on small full matrices, whose descents run in compiled code."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ..._cython import Floats
from ..._cython.alignment.small_gromov import best_plan
from .descent import Iterate, Settings, default_tol
from .frames import leading_turns
from .spaces import Space, SparsePlan

N_STARTS = 49  # the product plan, and each signed order of three axes
_FINISHED = 160  # points, of all the runs that go on from the cells
_FEWEST_FINISHED = 3  # runs
_FEWEST_CELLS = 12
_CHEAPER = 4  # than the steps in Python, so that the descent can afford to cross longer plateaus


def small_gromov(
    source: Space,
    target: Space,
    linear: Floats | None,
    initial: csr_array | None,
    settings: Settings,
) -> Iterate:
    """As `gromov`."""
    if source.features is not None:
        between = cdist(source.features, target.features, "sqeuclidean")
        linear = between if linear is None else linear + between
    size, n_starts = max(len(source.units), len(target.units)), settings.n_init or N_STARTS
    n_finalists = max(_FINISHED // size, _FEWEST_FINISHED) * max(n_starts, N_STARTS) // N_STARTS
    shares, losses, is_converged = best_plan(
        source.matrix(),
        target.matrix(),
        None if linear is None else np.ascontiguousarray(linear),
        source.units,
        target.units,
        None if initial is None else initial.toarray("C"),
        turns=leading_turns(3, 3, n_starts, settings.seed),
        n_turns=n_starts - 1,
        # So few that a step on cells costs little beside one on the points.
        n_cells=max(math.isqrt(3 * size), min(size, _FEWEST_CELLS)),
        n_finalists=n_finalists,
        tol=default_tol(size) / _CHEAPER if settings.tol is None else settings.tol,
        max_steps=min(settings.n_steps, 2**31 - 1),
    )
    settings.report(f"{size} points")
    rows, cols = shares.nonzero()
    plan = SparsePlan(rows.astype(np.int32), cols.astype(np.int32), shares[rows, cols])
    return Iterate(None, losses[-1], solved=plan, is_converged=is_converged, losses=tuple(losses))

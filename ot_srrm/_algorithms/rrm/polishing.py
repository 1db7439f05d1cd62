"""Improves a coupling by solving small blocks of nearby entries exactly."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..._cython import Floats
from ..._cython.core.clouds import project
from ..._cython.rrm.blocks import BLOCK_SIZE, solve_blocks
from ..arrays import take
from ..core.coupling import Coupling
from ..core.integer_problem import CloudProblem
from ..threads import for_slices
from .ordering import draw_seeds, random_axes, tree_order

_NEGLIGIBLE_GAIN = 1e-4  # of the cost; a sweep that gains less is the last


def solve_in_blocks(problem: CloudProblem, coupling: Coupling) -> Coupling:
    """Re-couple each run of consecutive entries optimally."""
    n_blocks = -(-len(coupling.rows) // BLOCK_SIZE)
    is_bijection = problem.is_assignment
    room = 0 if is_bijection else min(problem.entry_budget // n_blocks, 2 * BLOCK_SIZE)
    shape = n_blocks, max(room, BLOCK_SIZE)
    solved = Coupling(
        np.empty(shape, np.int32), np.empty(shape, np.int32), np.empty(shape, np.int64)
    )
    sources, targets = problem.source.points, problem.target.points

    def solve(blocks: slice) -> None:
        rows, cols, masses = coupling.select(
            slice(blocks.start * BLOCK_SIZE, blocks.stop * BLOCK_SIZE)
        )
        out = solved.select(blocks)
        solve_blocks(sources, targets, problem.metric, rows, cols, masses, is_bijection, *out)

    for_slices(solve, n_blocks, 1 + 4096 // (problem.dimension + 32), problem.n_threads)
    result = Coupling(solved.rows.ravel(), solved.cols.ravel(), solved.masses.ravel())
    return result.select(slice(problem.size)) if is_bijection else result.coalesced()


def polish(
    problem: CloudProblem,
    coupling: Coupling,
    rng: np.random.Generator,
    most_sweeps: int = 9,
    solve: Callable[[CloudProblem, Coupling], Coupling] = solve_in_blocks,
) -> Coupling:
    """Sweeps that group the entries by source, midpoint and target in turn, while they gain."""
    cost = problem.mean_cost(coupling)
    for sweep, seed in enumerate(draw_seeds(rng, most_sweeps)):
        axes = random_axes(seed, problem.dimension, len(coupling.rows))
        order = tree_order(_positions(problem, coupling, sweep, axes), None, problem.n_threads)
        coupling = solve(problem, coupling.select(order))
        cost, before = problem.mean_cost(coupling), cost
        if len(order) <= BLOCK_SIZE or before - cost <= _NEGLIGIBLE_GAIN * cost:
            break
    return coupling


def _positions(problem: CloudProblem, coupling: Coupling, sweep: int, axes: Floats) -> Floats:
    """The clouds are projected first, since wide rows are dear to copy."""
    source, target = (problem.source, coupling.rows), (problem.target, coupling.cols)
    ends = ([source], [source, target], [target])[sweep % 3]
    return reduce(
        np.add, problem.side_by_side(lambda end: take(project(end[0].points, axes), end[1]), ends)
    )

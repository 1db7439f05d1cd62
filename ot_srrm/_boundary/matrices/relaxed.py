"""Partial and unbalanced transport on the host, from and to the user's rows and units."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.certified.dense import partial_on_matrix
from ..._algorithms.certified.relaxed_matrix import MatrixProblem, unbalanced_on_matrix
from ..._algorithms.core.certificate import Certificate, below_rounding
from ..._algorithms.core.metric import SQEUCLIDEAN
from ..._algorithms.core.problem import Cloud, Floats, dot
from ..._cython.matrix.whole import Infeasible
from ..checks.arrays import MAX_DENSE_ENTRIES
from ..checks.relaxation import Relaxation, Sides
from ..checks.weights import Weights
from ..solving.progress import progress
from .balanced import BAD_COSTS, INFEASIBLE, Optimum
from .call import Task


def solve_relaxed(
    costs: NDArray, given_a: NDArray | None, given_b: NDArray | None, task: Task, kind: Relaxation
) -> Optimum:
    """Its cost includes the penalties. Points of zero weight take no part."""
    a, b = Weights.check("a", given_a, task.shape[0]), Weights.check("b", given_b, task.shape[1])
    matrix = _checked_matrix(costs, task, kind)
    sides = kind.sides(a, b, task.tolerance)
    kept = np.ascontiguousarray(b.of_kept(a.of_kept(matrix).T).T)
    proven = _unbalanced(kept, sides, task) if kind.mass is None else _partial(kept, sides)
    rows, cols, flows = proven.coupling
    total = int(sides.units[0].sum()) * sides.unit
    f, g = _with_padding(matrix, proven, a, b, kind)
    entries = a.original_rows(rows), b.original_rows(cols), flows.astype(float) * sides.unit
    return *entries, f, g, proven.value * total, proven.lower_bound * total, False


def _checked_matrix(costs: NDArray, task: Task, kind: Relaxation) -> Floats:
    least = costs.min() if costs.size else 0
    if not least > -np.inf:
        raise ValueError(BAD_COSTS)
    if least < 0 and kind.mass is None:
        raise ValueError(f"with unbalanced, M must not be negative, but it holds {least}")
    if not task.pattern:
        return np.asarray(costs, np.float64)
    if math.prod(task.shape) > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"with mass or unbalanced a sparse M is made dense, and its shape {task.shape} "
            "is above the limit of 2**30 entries"
        )
    return task.pattern.dense(costs)


def _partial(costs: Floats, sides: Sides) -> Certificate:
    (supply, demand), marginal = sides.units, sides.marginals[0]
    try:
        plan, f, g = partial_on_matrix(costs, supply, demand, marginal.required_total(supply) or 0)
    except Infeasible:
        raise ValueError(INFEASIBLE) from None
    f, g = (marginal.tamed(below_rounding(h, 0), w) for h, w in ((f, supply), (g, demand)))
    total = int(supply.sum())
    value = dot(costs[plan.rows, plan.cols], plan.masses / total)
    # Whole units times a huge potential would overflow.
    shift = math.frexp(max(abs(f).max(), abs(g).max()))[1]
    bounds = (marginal.bound(np.ldexp(h, -shift), w) for h, w in ((f, supply), (g, demand)))
    return Certificate(plan, value, f, g, math.ldexp(sum(bounds) / total, shift))


def _unbalanced(costs: Floats, sides: Sides, task: Task) -> Certificate:
    for side, marginal in enumerate(sides.marginals):
        if marginal.is_fixed and costs.min(1 - side).max() == np.inf:
            raise ValueError(INFEASIBLE)
    source, target = (
        Cloud(np.empty((len(units), 0)), units, None, marginal)
        for units, marginal in zip(sides.units, sides.marginals, strict=True)
    )
    problem = MatrixProblem(source, target, SQEUCLIDEAN, task.n_threads, costs)
    with progress(task.verbose, "solve") as report:
        return unbalanced_on_matrix(problem, task.tol, None, report)


def _with_padding(
    matrix: Floats, proven: Certificate, a: Weights, b: Weights, kind: Relaxation
) -> tuple[Floats, Floats]:
    """Feasible potentials at the points of zero weight too, which leave the bound as it is."""

    def padded(side: int, own: Floats, weights: Weights, lines: Floats, other: Floats) -> Floats:
        least = (lines - other).min(1)
        ceiling = kind.rho[side] if kind.penalty == "TV" else math.inf
        least = least.clip(max=ceiling if kind.mass is None else own.max())
        return weights.padded(own, below_rounding(np.where(least < np.inf, least, 0), 0))

    g = padded(1, proven.g, b, a.of_kept(matrix[:, b.dropped()]).T, proven.f)
    return padded(0, proven.f, a, matrix[a.dropped()], g), g

"""Checks the arguments that alignment and barycentres add to those of a transport."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from ..._algorithms.alignment.descent import Settings
from ..._cython import Floats
from ..frameworks.detection import kind_of
from ..frameworks.protocol import Array
from .arrays import as_array, as_weights, check_per_point, is_sparse
from .labels import check_index
from .memory import check_memory
from .methods import certified_method
from .options import check_count, check_seed, check_threads
from .points import check_finite
from .weights import Weights, check_totals

_MOST_STARTS = 2**14
_MARGINAL_SLACK = 2e-3  # of the total, which a converged soft plan stays within
_EXACT_MARGINALS = 1e-12


def check_settings(n_init: Any, max_iter: Any, tol: Any, seed: Any, n_threads: Any) -> Settings:
    method, seed = certified_method(tol, max_iter), check_seed(seed)
    return Settings(
        None if n_init is None else check_count("n_init", n_init, 1, _MOST_STARTS),
        method.max_iter,
        None if tol is None else method.tol,
        int(np.random.default_rng().integers(2**63)) if seed is None else seed,
        check_threads(n_threads),
    )


def as_square(name: str, value: Any) -> Array:
    matrix = as_array(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not len(matrix):
        raise ValueError(f"{name} must be a square matrix, but its shape is {tuple(matrix.shape)}")
    check_memory(name, tuple(matrix.shape))
    return matrix


def weights_for(name: str, value: Any, owner: str, table: Any) -> Array | None:
    weights = as_weights(name, value)
    if weights is not None:
        check_per_point(name, weights, owner, len(table), ())
        check_index(name, value, owner, table)
    return weights


def check_equal_totals(a: Weights, b: Weights, tolerance: float, names: str = "a and b") -> None:
    try:
        check_totals(a, b, tolerance)
    except ValueError:  # its advice is for transports that can be relaxed
        raise ValueError(
            f"{names} must have equal totals, but they sum to {a.total:.10g} and {b.total:.10g} "
            "(weights that are left out sum to 1)"
        ) from None


def check_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    if tuple(array.shape) != shape:
        raise ValueError(f"{name} must have shape {shape}, not {tuple(array.shape)}")


def as_plan(value: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
    """A dense plan and None, or a sparse one's masses and their rows over their columns."""
    plan = value if is_sparse(value) else as_array("plan_init", value)
    check_shape("plan_init", plan, shape)
    return kind_of(plan).stored(plan) if is_sparse(plan) else (plan, None)


def check_plan_entries(masses: NDArray, ends: NDArray | None, a: Weights, b: Weights) -> csr_array:
    masses, shape = check_finite("plan_init", masses), (a.n_points, b.n_points)
    if masses.min(initial=0) < 0:
        raise ValueError("plan_init must not be negative")
    return csr_array(masses if ends is None else (masses, tuple(ends)), shape)


def check_plan(
    masses: NDArray, ends: NDArray | None, a: Weights, b: Weights, eps: float
) -> csr_array:
    """The shares of a coupling between the kept points, from masses that were rounded to `eps`."""
    plan = check_plan_entries(masses, ends, a, b) / a.total
    for name, side, sums in ("a", a, plan.sum(1)), ("b", b, plan.sum(0)):
        miss = abs(sums - side.padded(side.shares(), 0)).sum()
        if miss > max(_MARGINAL_SLACK, 2 * eps):
            raise ValueError(
                f"plan_init must couple the weights, but its marginal is not {name}: "
                f"it is off by {miss:.2g} of the total"
            )
    plan = plan if a.kept is None else plan[a.kept]
    return _coupling_near(plan if b.kept is None else plan[:, b.kept], a.shares(), b.shares())


def _coupling_near(plan: csr_array, p: Floats, q: Floats) -> csr_array:
    """What is over a weight goes, and what then lacks is paired by the north-west corner rule."""
    if abs(plan.sum(1) - p).sum() + abs(plan.sum(0) - q).sum() < _EXACT_MARGINALS:
        return plan
    plan = diags_array(p / np.maximum(plan.sum(1), p)) @ plan
    plan = plan @ diags_array(q / np.maximum(plan.sum(0), q))
    ends = [(w - plan.sum(axis)).clip(0).cumsum() for w, axis in ((p, 1), (q, 0))]
    cuts = np.union1d(*ends)
    rows, cols = (each.searchsorted(cuts).clip(max=len(each) - 1) for each in ends)
    return csr_array(plan + csr_array((np.diff(cuts, prepend=0), (rows, cols)), plan.shape))

"""Balanced transport on the host: one call of the kernel, and its refusals in the user's words."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.core.problem import Floats, Indices
from ..._cython.matrix.whole import BadCosts, BadWeights, Infeasible, solve_dense, solve_sparse
from ..checks.weights import Weights
from .pattern import Pattern

# The plan's rows, columns and masses, f, g, the cost, its bound, and whether it is a bijection.
Optimum = tuple[Indices, Indices, Floats, Floats, Floats, float, float, bool]

BAD_COSTS = "M must not hold NaN or -inf; only +inf is allowed, and forbids a pair"
INFEASIBLE = (
    "no plan is feasible: the weights cannot be moved without a pair that M forbids, "
    "by +inf or by leaving it out of a sparse matrix"
)
OVERFLOW = "the cost overflows its dtype; rescale M or the weights a and b"


def solve_balanced(
    costs: NDArray,
    a: NDArray | None,
    b: NDArray | None,
    tolerance: float,
    tol: float = 0.0,
    pattern: Pattern | None = None,
) -> Optimum:
    """`b` is scaled to the total of `a`, from which it may differ by the relative `tolerance`."""
    a = a if a is None else np.ascontiguousarray(a, np.float64)
    b = b if b is None else np.ascontiguousarray(b, np.float64)
    try:
        if pattern:
            if not costs.size:
                raise Infeasible
            found = solve_sparse(*pattern.compressed(costs), pattern.shape[1], a, b, tolerance, tol)
        elif costs.flags.c_contiguous or not costs.flags.f_contiguous:
            found = solve_dense(np.ascontiguousarray(costs, np.float64), a, b, tolerance, tol)
        else:
            found = _solve_transposed(costs, a, b, tolerance, tol)
    except BadWeights:
        raise _fault_of_weights(a, b, pattern.shape if pattern else costs.shape) from None
    except BadCosts:
        raise ValueError(BAD_COSTS) from None
    except Infeasible:
        raise ValueError(INFEASIBLE) from None
    if not math.isfinite(found[5]):
        raise ValueError(OVERFLOW)
    return found


def _solve_transposed(
    costs: NDArray, a: Floats | None, b: Floats | None, tolerance: float, tol: float
) -> Optimum:
    cols, rows, masses, g, f, value, bound, is_bijection = solve_dense(
        np.ascontiguousarray(costs.T, np.float64), b, a, tolerance, tol
    )
    total_a, total_b = (1.0 if side is None else float(side.sum()) for side in (a, b))
    ratio = total_a / total_b
    return rows, cols, masses * ratio, f, g, value * ratio, bound * ratio, is_bijection


def _fault_of_weights(a: Floats | None, b: Floats | None, shape: tuple[int, ...]) -> ValueError:
    total_a, total_b = Weights.check("a", a, shape[0]).total, Weights.check("b", b, shape[1]).total
    return ValueError(
        f"a and b must have equal totals, but a sums to {total_a:.10g} and b to {total_b:.10g} "
        "(weights that are left out sum to 1); for unequal totals, pass mass or unbalanced to solve"
    )

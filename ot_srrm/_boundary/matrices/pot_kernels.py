"""Stand-ins for POT's three compiled solvers, with their arguments and return values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .balanced import solve_balanced
from .doors import OPTIMAL, dense_plan
from .pattern import Pattern

Kernel = Callable[..., tuple]

# POT's kernels call a problem infeasible if its totals differ; its Python code has scaled them.
_TOLERANCE = 1e-8


def stand_ins(solve_sample: Callable[..., Any]) -> dict[str, Kernel]:
    """Each raises ValueError on a problem that it cannot solve."""

    def emd_c(
        a: NDArray,
        b: NDArray,
        M: NDArray,
        max_iter: int,
        numThreads: int,
        alpha_init: Any = None,
        beta_init: Any = None,
    ) -> tuple:
        if M.shape != (len(a), len(b)) or not M.size:
            raise ValueError("the weights do not fit the matrix")
        found = solve_balanced(M, a, b, _TOLERANCE)
        return dense_plan(found, M.shape), found[5], found[3], found[4], OPTIMAL

    def emd_c_sparse(
        a: NDArray,
        b: NDArray,
        edge_sources: NDArray,
        edge_targets: NDArray,
        edge_costs: NDArray,
        max_iter: int,
        alpha_init: Any = None,
        beta_init: Any = None,
    ) -> tuple:
        if edge_sources.max() >= len(a) or edge_targets.max() >= len(b):
            raise ValueError("the weights do not fit the edges")
        pattern = Pattern.of(edge_sources, edge_targets, (len(a), len(b)))
        rows, cols, masses, f, g, value, *_ = solve_balanced(
            edge_costs, a, b, _TOLERANCE, 0, pattern
        )
        return rows.astype(np.uint64), cols.astype(np.uint64), masses, value, f, g, OPTIMAL

    def emd_c_lazy(
        a: NDArray,
        b: NDArray,
        coords_a: NDArray,
        coords_b: NDArray,
        metric: str = "sqeuclidean",
        max_iter: int = 0,
        alpha_init: Any = None,
        beta_init: Any = None,
    ) -> tuple:
        result = solve_sample(coords_a, coords_b, a, b, metric, tol=0)
        plan = result.sparse_plan
        ends = plan.row.astype(np.uint64), plan.col.astype(np.uint64)
        return *ends, plan.data, float(result.value), *result.potentials, OPTIMAL

    return {"emd_c": emd_c, "emd_c_sparse": emd_c_sparse, "emd_c_lazy": emd_c_lazy}

"""Checks a matrix and its weights by type and shape alone, so that traced arrays pass too."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse

from ..checks.arrays import as_array, as_weights, check_size, neutral_names
from ..checks.relaxation import Relaxation
from ..checks.weights import tolerance_of_totals
from ..frameworks.detection import framework_of, kind_of, on_host
from ..frameworks.protocol import Array, Framework
from .pattern import Pattern


class Task(NamedTuple):
    """All of a call but the arrays that may be traced."""

    shape: tuple[int, int]
    pattern: Pattern | None  # of a sparse matrix
    tolerance: float  # of the totals
    tol: float = 0.0
    relaxation: Relaxation | None = None
    n_threads: int = 1
    verbose: bool = False


class MatrixCall(NamedTuple):
    framework: Framework
    costs: Array  # the matrix, or the stored values of a sparse one
    a: Array | None
    b: Array | None
    task: Task

    @property
    def arrays(self) -> tuple[Array, Array | None, Array | None]:
        return self.costs, self.a, self.b

    @property
    def has_whole_plan(self) -> bool:
        """Whether the weights are integers that need no rescaling."""
        return self.task.tolerance < math.inf and not any(
            side is None or _is_floating(side) for side in (self.a, self.b)
        )

    def asking(self, **changes: Any) -> Self:
        return self._replace(task=self.task._replace(**changes))


def check_matrix_call(
    a: Any, b: Any, M: Any, check_marginals: bool = True, takes_columns: bool = False
) -> MatrixCall:
    neutral = neutral_names({"a": a, "b": b, "M": M})
    costs, shape, pattern = _check_matrix(M)
    a, b = as_weights("a", a), as_weights("b", b)
    _check_length("a", a, "rows", shape[0], 1)
    _check_length("b", b, "columns", shape[1], 2 if takes_columns else 1)
    arrays = {name: x for name, x in (("a", a), ("b", b), ("M", costs)) if x is not None}
    # As in POT, the outputs are typed as the weights are.
    typed = [name for name in arrays if name not in neutral]
    leader = next((name for name in typed if _is_floating(arrays[name])), (typed or ["M"])[-1])
    framework = framework_of({leader: arrays[leader]}, arrays, neutral)
    weights = a, b if b is None or b.ndim == 1 else b[:, 0]
    tolerance = tolerance_of_totals(*weights) if check_marginals else math.inf
    return MatrixCall(framework, costs, a, b, Task(shape, pattern, tolerance))


def _is_floating(array: Array) -> bool:
    return kind_of(array).finfo(array.dtype) is not None


def _check_matrix(M: Any) -> tuple[Array, tuple[int, int], Pattern | None]:
    if scipy.sparse.issparse(M):
        shape, M = _check_shape(M), M.tocoo()
        return as_array("M", M.data), shape, Pattern.of(M.row, M.col, shape)
    if str(getattr(M, "layout", "")).startswith("torch.sparse"):
        shape, M = _check_shape(M), M.to_sparse_coo().coalesce()
        rows, cols = on_host("M", M.indices())
        return as_array("M", M.values()), shape, Pattern.of(rows, cols, shape)
    M = as_array("M", M)
    return M, _check_shape(M), None


def _check_shape(M: Array) -> tuple[int, int]:
    shape = tuple(map(int, np.shape(M)))
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"M must have shape (n, m) with n, m >= 1, not {shape}")
    check_size("M", max(shape))
    return shape[0], shape[1]


def _check_length(name: str, weights: Array | None, lines: str, count: int, max_ndim: int) -> None:
    if weights is None:
        return
    shape = tuple(weights.shape)
    if shape[:1] != (count,) or len(shape) > max_ndim or 0 in shape:
        raise ValueError(
            f"{name} must have one value for each of the {count} {lines} of M, "
            f"but its shape is {shape}"
        )

"""A cost matrix, dense or sparse: as it comes from any framework, and on the host."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.geometry.matrices import SparseCosts
from ..._cython import Floats, Indices
from ..frameworks.detection import kind_of
from ..frameworks.protocol import Array
from .arrays import as_array, check_size, is_sparse
from .memory import check_memory
from .points import as_doubles

Matrix = Floats | SparseCosts


def as_matrix(M: Any, may_be_empty: bool) -> tuple[Array, Array, tuple[int, int]]:
    """The matrix or its stored costs, the rows and columns of those, and the shape."""
    costs = M if is_sparse(M) else as_array("M", M)
    shape = tuple(map(int, costs.shape))
    is_stack = len(shape) == 3 and shape[0] and not is_sparse(M)
    if not (len(shape) == 2 or is_stack) or (0 in shape and not may_be_empty):
        raise ValueError(
            f"M must have shape (n, m) with n, m >= 1, or be a stack of such, not {shape}"
        )
    check_size("M", max(shape))
    if not is_sparse(M) and not _is_read_in_place(costs):
        check_memory("M", shape)
    costs, ends = kind_of(M).stored(M) if is_sparse(M) else (costs, None)
    return as_array("M", costs), ends, (shape[-2], shape[-1])


def _is_read_in_place(costs: Array) -> bool:
    """It may then be a mapped file, larger than the memory."""
    return isinstance(costs, np.ndarray) and costs.dtype == np.float64 and costs.flags.forc


def compressed(
    costs: NDArray, ends: NDArray, shape: tuple[int, int]
) -> tuple[SparseCosts, NDArray]:
    """Sparse costs, and where each is stored. A repeated pair costs its least value, as in POT."""
    (n, m), (rows, cols) = shape, ends.astype(np.int64)
    keys = np.where(cols < m, rows * m + cols, n * m)  # JAX pads with indices beyond the shape
    places = np.argsort(keys, kind="stable")
    if (keys[places[1:]] == keys[places[:-1]]).any():
        places = np.lexsort((costs, costs == costs, keys))  # no NaN may hide
        places = places[np.diff(keys[places], prepend=-1) > 0]
    starts = keys[places].searchsorted(np.arange(n + 1) * m).astype(np.int64)
    places = places[: starts[-1]]
    return SparseCosts(starts, cols[places].astype(np.int32), as_doubles(costs[places]), m), places


def entries_at(matrix: SparseCosts, rows: Indices, cols: Indices) -> NDArray:
    """The places of these stored pairs in `matrix.costs`."""
    width = np.int64(matrix.n_cols)
    keys = np.multiply(matrix.rows, width, dtype=np.int64) + matrix.cols
    return keys.searchsorted(np.multiply(rows, width, dtype=np.int64) + cols)


def least_cost(matrix: Matrix) -> float:
    """The least cost, or 0 if none is negative."""
    costs = matrix.costs if isinstance(matrix, SparseCosts) else matrix
    if not (least := float(costs.min(initial=0))) > -np.inf:
        raise ValueError("M must not hold NaN or -inf; only +inf is allowed, and forbids a pair")
    return least


def submatrix(matrix: Matrix, rows: NDArray | None, cols: NDArray | None) -> Matrix:
    """Each of the two ascends, or is None for all."""
    if not isinstance(matrix, SparseCosts):
        matrix = matrix if rows is None else matrix[rows]
        return as_doubles(matrix if cols is None else matrix[:, cols])
    if rows is cols is None:
        return matrix
    rows = np.arange(len(matrix.starts) - 1) if rows is None else rows
    cols = np.arange(matrix.n_cols) if cols is None else cols
    is_kept = np.isin(matrix.rows, rows) & np.isin(matrix.cols, cols)
    starts = np.r_[matrix.rows[is_kept].searchsorted(rows), is_kept.sum()].astype(np.int64)
    renamed = cols.searchsorted(matrix.cols[is_kept]).astype(np.int32)
    return SparseCosts(starts, renamed, matrix.costs[is_kept], len(cols))

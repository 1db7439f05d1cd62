"""NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .protocol import Array, Constant, Entries, Framework

_DOUBLE = np.dtype(np.float64)


class NumPy(Framework):
    name = "NumPy"
    name_in_pot = "NumpyBackend"
    single = np.dtype(np.float32)

    def __init__(self, clouds: Sequence[Array]) -> None:
        dtypes = {cloud.dtype if cloud.dtype.kind == "f" else _DOUBLE for cloud in clouds}
        self.dtype = _DOUBLE if dtypes == {_DOUBLE} else np.result_type(*dtypes).newbyteorder("=")

    @staticmethod
    def known_values(array: Array) -> Array:
        return array if isinstance(array, Constant) else np.asarray(array)

    @staticmethod
    def finfo(dtype: Any) -> Any:
        return np.finfo(dtype) if dtype.kind == "f" else None

    def working(self, array: Array) -> Array:
        return np.asarray(array, np.float64)

    def floats(self, values: Array) -> Array:
        return np.asarray(values, self.dtype)[()]

    def integers(self, values: Array) -> Array:
        return np.asarray(values, np.int64)

    def stack(self, arrays: list[Array]) -> Array:
        return np.stack(arrays)

    @staticmethod
    def sum_into(size: int, places: Array, values: Array) -> Array:
        sums = np.zeros(size, values.dtype)
        np.add.at(sums, places, values)
        return sums

    def sparse(self, entries: Entries) -> Array:
        rows, cols, masses, shape = entries
        dtype = np.promote_types(self.dtype, np.float32)  # SciPy has no sparse float16
        return scipy.sparse.coo_array((masses.astype(dtype), (rows, cols)), shape=shape)

    @staticmethod
    def stored(sparse: Array) -> tuple[Array, Array]:
        if not scipy.sparse.issparse(sparse):
            raise TypeError(
                f"a sparse matrix must be from SciPy, PyTorch or JAX, not {type(sparse)}"
            )
        if sparse.format == "dia":  # whose own conversion drops the zeros that it stores
            cols = np.broadcast_to(np.arange(sparse.data.shape[1]), sparse.data.shape)
            rows, (n, m) = cols - sparse.offsets[:, None], sparse.shape
            is_stored = (rows >= 0) & (rows < n) & (cols < m)
            return sparse.data[is_stored], np.array([rows[is_stored], cols[is_stored]])
        sparse = sparse.tocoo()
        return sparse.data, np.array([sparse.row, sparse.col])

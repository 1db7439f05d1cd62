"""PyTorch tensors."""

from functools import reduce
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.autograd.forward_ad import unpack_dual

from .differentiable import DifferentiableFramework
from .frameworks import Array


class TorchFramework(DifferentiableFramework):
    name = "PyTorch"

    def __init__(self, clouds: list[Array]) -> None:
        dtypes = {cloud.dtype for cloud in clouds if cloud.is_floating_point()}
        self.dtype = reduce(torch.promote_types, dtypes or {torch.get_default_dtype()})
        self._device, *others = {cloud.device for cloud in clouds}
        if others:
            raise ValueError(
                f"the clouds must be on one device, not {self._device} and {others[0]}"
            )

    def finfo(self, dtype: Any) -> Any:
        if not isinstance(dtype, torch.dtype):
            return super().finfo(dtype)
        return torch.finfo(dtype) if dtype.is_floating_point else None

    def _tensor(self, values: Array, dtype: Any) -> Array:
        if not isinstance(values, torch.Tensor):
            values = torch.from_numpy(np.array(values))
        return values.to(self._device, dtype)

    def working(self, array: Array) -> Array:
        return self._tensor(array, torch.promote_types(self.dtype, torch.float32))

    @staticmethod
    def to_host(array: Array) -> NDArray:
        return (array.float() if array.dtype == torch.bfloat16 else array).numpy(force=True)

    def floats(self, values: Array) -> Array:
        return self._tensor(values, self.dtype)

    def integers(self, values: Array) -> Array:
        return self._tensor(values, torch.int64)

    def sparse(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        places = self.integers(np.stack([rows, cols]))
        plan = torch.sparse_coo_tensor(places, self.floats(masses), shape, check_invariants=False)
        return plan.coalesce()

    def dense(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        return self.sparse(rows, cols, masses, shape).to_dense()

    def stack(self, arrays: list[Array]) -> Array:
        return torch.stack(arrays)

    def is_tracked(self, array: Array) -> bool:
        if not isinstance(array, torch.Tensor):
            return False
        return array.requires_grad or unpack_dual(array).tangent is not None

    def detach(self, array: Array) -> Array:
        return array.detach()

    def take_rows(self, points: Array, rows: Array) -> Array:
        return points[rows] if points.ndim == 2 else points.take_along_dim(rows[..., None], -2)

"""What `ot.backend` leaves out or gets wrong, for NumPy; PyTorch and JAX override it."""

import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = Any  # of any backend
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Framework:
    """Holds one call's floating dtype and device."""

    name = "NumPy"
    is_differentiable = False

    def __init__(self, clouds: list[Array]) -> None:
        dtypes = [cloud.dtype if cloud.dtype.kind == "f" else np.float64 for cloud in clouds]
        self.dtype: Any = np.result_type(*dtypes).newbyteorder("=")

    def finfo(self, dtype: Any) -> Any:
        """The limits of a floating dtype, or None for another."""
        return np.finfo(dtype) if dtype.kind == "f" else None

    def working(self, array: Array) -> Array:
        """As floats of this backend, in at least single precision."""
        return np.asarray(array, np.float64)

    def to_host(self, array: Array) -> NDArray:
        return np.asarray(array)

    def is_traced(self, array: Array) -> bool:
        """Whether the values are unknown for now."""
        return False

    def floats(self, values: Array) -> Array:
        return np.asarray(values, self.dtype)[()]

    def integers(self, values: Array) -> Array:
        return np.asarray(values, np.int64)

    def sparse(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        dtype = np.promote_types(self.dtype, np.float32)  # SciPy has no sparse float16
        return scipy.sparse.coo_array((masses.astype(dtype), (rows, cols)), shape=shape)

    def dense(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        plan = np.zeros(shape, self.dtype)
        plan[rows, cols] = masses
        return plan

    def stack(self, arrays: list[Array]) -> Array:
        return np.stack(arrays)


def framework_of(
    clouds: dict[str, Array], others: dict[str, Array], neutral: set[str]
) -> Framework:
    """The backend that the arrays share. Those named neutral, such as lists, go with any."""
    kinds = {name: _kind(array) for name, array in (clouds | others).items() if name not in neutral}
    if len(set(kinds.values())) > 1:
        listed = ", ".join(f"{name} is from {kind.name}" for name, kind in kinds.items())
        raise TypeError(f"all arrays must be of one backend, but {listed}")
    kind = next(iter(kinds.values()), Framework)
    if kind is Framework:
        return Framework(list(clouds.values()))
    return kind([clouds[name] for name in clouds if name in kinds] or [others[next(iter(kinds))]])


def is_framework_array(array: Any) -> bool:
    return _kind(array) is not Framework


def _kind(array: Any) -> type[Framework]:
    torch, jax = sys.modules.get("torch"), sys.modules.get("jax")
    if torch and isinstance(array, torch.Tensor):
        from .torch_framework import TorchFramework

        return TorchFramework
    if jax and isinstance(array, jax.Array):
        from .jax_framework import JaxFramework

        return JaxFramework
    return Framework


def on_host(array: Array) -> NDArray:
    kind = _kind(array)
    return np.asarray(array) if kind is Framework else kind([array]).to_host(array)


def uncompiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep `torch.compile` from tracing into a function."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if "torch._dynamo" in sys.modules:
            return sys.modules["torch"].compiler.disable(function)(*args, **kwargs)
        return function(*args, **kwargs)

    return call

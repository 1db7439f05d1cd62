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

    def __init__(self, clouds: list[Array]) -> None:
        dtypes = {cloud.dtype if cloud.dtype.kind == "f" else np.float64 for cloud in clouds}
        self.dtype: Any = np.result_type(*dtypes).newbyteorder("=")

    def finfo(self, dtype: Any) -> Any:
        """The limits of a floating dtype, or None for another."""
        return np.finfo(dtype) if dtype.kind == "f" else None

    def working(self, array: Array) -> Array:
        """As floats of this backend, in at least single precision."""
        return np.asarray(array, np.float64)

    @staticmethod
    def to_host(array: Array) -> NDArray:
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
        np.add.at(plan, (rows, cols), masses.astype(self.dtype))
        return plan

    def sum_into(self, size: int, places: Array, values: Array) -> Array:
        """For each of so many places, the sum of the values that go there."""
        sums = np.zeros(size, values.dtype)
        np.add.at(sums, places, values)
        return sums

    def stack(self, arrays: list[Array]) -> Array:
        return np.stack(arrays)


def framework_of(
    clouds: dict[str, Array], others: dict[str, Array], neutral: set[str]
) -> Framework:
    """The backend that the arrays share. Those named neutral, such as lists, go with any."""
    kinds = {name: _kind(array) for name, array in (clouds | others).items() if name not in neutral}
    kind, *rivals = set(kinds.values()) or {Framework}
    if rivals:
        firsts = {kind: name for name, kind in reversed(kinds.items())}
        listed = ", ".join(f"{name} is from {kind.name}" for kind, name in firsts.items())
        raise TypeError(f"all arrays must be of one backend, but {listed}")
    if kind is Framework:
        return Framework(list(clouds.values()))
    return kind([clouds[name] for name in clouds if name in kinds] or [others[next(iter(kinds))]])


def is_framework_array(array: Any) -> bool:
    return _kind(array) is not Framework


def _kind(array: Any) -> type[Framework]:
    if type(array) is np.ndarray:
        return Framework
    torch, jax = sys.modules.get("torch"), sys.modules.get("jax")
    if torch and isinstance(array, torch.Tensor):
        from .torch_framework import TorchFramework

        return TorchFramework
    if jax and isinstance(array, jax.Array):
        from .jax_framework import JaxFramework

        return JaxFramework
    return Framework


def on_host(array: Array) -> NDArray:
    return _kind(array).to_host(array)


def uncompiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep `torch.compile` from tracing into a function."""
    disabled = None

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        nonlocal disabled
        if "torch._dynamo" not in sys.modules:
            return function(*args, **kwargs)
        if disabled is None:
            disabled = sys.modules["torch"].compiler.disable(function)
        return disabled(*args, **kwargs)

    return call

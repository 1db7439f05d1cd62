"""Tells which framework an array is from, and imports none that the caller has not."""

import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .numpy_arrays import NumPy
from .protocol import Array, Differentiable, Framework

_JAX_SPARSE = "jax.experimental.sparse"


def is_from_torch(array: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(array, torch.Tensor)


def _is_from_jax(array: Any) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and (
        isinstance(array, jax.Array) or type(array).__module__.startswith(_JAX_SPARSE)
    )


def kind_of(array: Any) -> type[Framework]:
    """NumPy for all that is not from another framework."""
    if type(array) is np.ndarray:
        return NumPy
    if is_from_torch(array):
        from .torch_tensors import PyTorch

        return PyTorch
    if _is_from_jax(array):
        from .jax_arrays import Jax

        return Jax
    return NumPy


def kind_of_generator(seed: Any) -> type[Differentiable] | None:
    """The framework of a `torch.Generator` or a JAX key. None for any other seed."""
    if (torch := sys.modules.get("torch")) and isinstance(seed, torch.Generator):
        from .torch_tensors import PyTorch

        return PyTorch
    if _is_from_jax(seed):
        from .jax_arrays import Jax

        return Jax
    return None


def is_floating(array: Array) -> bool:
    return kind_of(array).finfo(array.dtype) is not None


def framework_of(
    clouds: Mapping[str, Array], weights: Mapping[str, Array] = {}, neutral: Collection[str] = ()
) -> Framework:
    """The framework that the named arrays share. The neutral ones, such as lists, go with any."""
    arrays = {name: array for name, array in {**clouds, **weights}.items() if name not in neutral}
    kind, *rivals = set(map(kind_of, arrays.values())) or {NumPy}
    if rivals:
        firsts = {kind_of(array): name for name, array in reversed(arrays.items())}
        listed = ", ".join(f"{name} is from {kind.name}" for kind, name in firsts.items())
        raise TypeError(f"all arrays must be of one backend, but {listed}")
    if kind is NumPy:
        return NumPy(list(clouds.values()))
    return kind([arrays[name] for name in clouds if name in arrays] or list(arrays.values())[:1])


def on_host(name: str, array: Array) -> NDArray:
    """The values, for work that cannot wait for them."""
    values = kind_of(array).known_values(array)
    if values is None:
        raise TypeError(
            f"{name} is traced, but its values are needed; call this outside jit or vmap"
        )
    return values

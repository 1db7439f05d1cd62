"""Runs a NumPy function from inside a traced JAX program."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback
from numpy.typing import NDArray

from .jax_sharding import beside
from .protocol import Array, HostFunction


def call_on_host(
    function: HostFunction, operands: Sequence[Array], outputs: Sequence[jax.ShapeDtypeStruct]
) -> list[Array]:
    """The outputs have the given shapes and dtypes, and no derivative."""
    n_own_axes = operands[0].ndim

    def on_values(*values: Array) -> list[NDArray]:
        arrays = [np.asarray(array) for array in values]
        # Each vmap adds a leading axis, which has length 1 where it maps nothing.
        n_mapped = arrays[0].ndim - n_own_axes
        mapped = np.broadcast_shapes(*(array.shape[:n_mapped] for array in arrays))
        arrays = [np.broadcast_to(array, mapped + array.shape[n_mapped:]) for array in arrays]
        found = [np.empty(mapped + output.shape, output.dtype) for output in outputs]
        for item in np.ndindex(mapped):
            for whole, part in zip(found, function(*(x[item] for x in arrays)), strict=True):
                whole[item] = part
        return found

    def on_buffers(context: Any, targets: Sequence[Any], *buffers: Any) -> None:
        for target, values in zip(targets, on_values(*buffers), strict=True):
            np.asarray(target)[...] = values

    if jax.default_backend() == "cpu":
        # `pure_callback` copies its operands on the threads that run the program, and waits for
        # ever when all are busy. It also forgets an `enable_x64` context.
        found = buffer_callback(on_buffers, outputs, vmap_method="expand_dims")(*operands)
    else:  # NumPy cannot read the buffers of other devices
        found = jax.pure_callback(on_values, outputs, *operands, vmap_method="expand_dims")
    # JAX takes a callback's outputs to be the same on all devices of a `shard_map`, and would
    # then sum gradients too early. A condition made from the operands varies as they do.
    never = np.False_
    for operand in operands:
        never = never & (operand.ravel()[0] == 0)
    return [beside(never, array) + never.astype(array.dtype) for array in found]

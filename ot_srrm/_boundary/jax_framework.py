"""JAX arrays and tracers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from numpy.typing import NDArray

from .differentiable import DifferentiableFramework
from .frameworks import Array, on_host


class JaxFramework(DifferentiableFramework):
    name = "JAX"

    def __init__(self, clouds: list[Array]) -> None:
        dtypes = {cloud.dtype for cloud in clouds if self.finfo(cloud.dtype)}
        self.dtype = jnp.result_type(*dtypes or [float])
        self._working_dtype = jnp.promote_types(self.dtype, jnp.float32)
        devices = () if isinstance(clouds[0], jax.core.Tracer) else clouds[0].devices()
        self._device = next(iter(devices)) if len(devices) == 1 else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_device": None}  # JAX pickles no devices, not even an array's

    def finfo(self, dtype: Any) -> Any:
        return jnp.finfo(dtype) if jnp.issubdtype(dtype, jnp.floating) else None

    def _array(self, values: Array, dtype: Any) -> Array:
        if isinstance(values, jax.Array):
            return values.astype(dtype)
        return jax.device_put(np.asarray(values).astype(dtype), self._device)

    def working(self, array: Array) -> Array:
        return self._array(array, self._working_dtype)

    @staticmethod
    def to_host(array: Array) -> NDArray:
        is_tracer = isinstance(array, jax.core.Tracer)
        values = np.asarray(jax.lax.stop_gradient(array) if is_tracer else array)
        return values.astype(np.float32) if values.dtype == jnp.bfloat16 else values

    def is_tracked(self, array: Array) -> bool:
        return isinstance(array, jax.core.Tracer)

    def is_traced(self, array: Array) -> bool:
        # Under jax.grad alone the values are known, and detaching shows them.
        return self.is_tracked(array) and self.is_tracked(self.detach(array))

    def floats(self, values: Array) -> Array:
        return self._array(values, self.dtype)

    def integers(self, values: Array) -> Array:
        return self._array(values, jnp.result_type(int))

    def sparse(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        places = jnp.stack([self.integers(rows), self.integers(cols)], -1)
        return BCOO((self.floats(masses), places), shape=shape)

    def dense(self, rows: Array, cols: Array, masses: Array, shape: tuple[int, int]) -> Array:
        return self.sparse(rows, cols, masses, shape).todense()

    def sum_into(self, size: int, places: Array, values: Array) -> Array:
        if isinstance(values, np.ndarray):
            return super().sum_into(size, places, values)
        return jnp.zeros(size, values.dtype).at[places].add(values)

    def stack(self, arrays: list[Array]) -> Array:
        return jnp.stack(arrays)

    def detach(self, array: Array) -> Array:
        return jax.lax.stop_gradient(array)

    def take_rows(self, points: Array, rows: Array) -> Array:
        return (
            points[rows] if points.ndim == 2 else jnp.take_along_axis(points, rows[..., None], -2)
        )

    def call_later(
        self,
        function: Callable[[dict[str, NDArray]], dict[str, NDArray]],
        arrays: dict[str, Array],
        shapes: dict[str, tuple[int, ...]],
        integer_outputs: tuple[str, ...],
    ) -> dict[str, Array]:
        """Run a NumPy function of fixed output shapes once the traced values are known."""
        known = {name: on_host(a) for name, a in arrays.items() if not self.is_traced(a)}
        traced = {name: self.detach(a) for name, a in arrays.items() if name not in known}
        dtypes = {
            name: np.int32 if name in integer_outputs else self._working_dtype for name in shapes
        }

        def call(values: dict[str, Array]) -> dict[str, NDArray]:
            outputs = function(known | {name: on_host(a) for name, a in values.items()})
            return {name: np.asarray(outputs[name], dtypes[name]) for name in shapes}

        outputs = {name: jax.ShapeDtypeStruct(shapes[name], dtypes[name]) for name in shapes}
        return jax.pure_callback(call, outputs, traced, vmap_method="sequential")

"""JAX arrays and tracers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO, BCSR
from numpy.typing import NDArray

from .jax_callback import call_on_host
from .jax_sharding import whole
from .protocol import Array, Differentiable, Entries, HostFunction, Layout, Pullback


def _readable(array: Array) -> Array:
    return array.astype(np.float32) if array.dtype == jnp.bfloat16 else array


class Jax(Differentiable):
    name = "JAX"
    name_in_pot = "JaxBackend"
    single = np.dtype(np.float32)
    xp = jnp

    def __init__(self, clouds: Sequence[Array]) -> None:
        dtypes = {cloud.dtype for cloud in clouds if self.finfo(cloud.dtype)}
        with self.promoting():
            self.dtype = jnp.result_type(*dtypes or [float])
            self._working_dtype = jnp.promote_types(self.dtype, jnp.float32)
        self._has_x64 = jnp.result_type(float) == np.float64
        # Outputs that are tied to one device could not meet arrays that are spread over several.
        is_traced = any(map(self.is_tracked, clouds))
        devices = () if is_traced else {d for x in clouds if x.committed for d in x.devices()}
        self._device = next(iter(devices)) if len(devices) == 1 else None

    @staticmethod
    def known_values(array: Array) -> NDArray | None:
        if not array.size:
            return _readable(np.empty(array.shape, array.dtype))
        if isinstance(array, jax.core.Tracer):
            array = jax.lax.stop_gradient(array)  # under jax.grad alone, this shows the values
        return None if isinstance(array, jax.core.Tracer) else _readable(np.asarray(array))

    @staticmethod
    def finfo(dtype: Any) -> Any:
        return jnp.finfo(dtype) if jnp.issubdtype(dtype, jnp.floating) else None

    def _array(self, values: Array, dtype: Any) -> Array:
        if isinstance(values, jax.Array):
            return whole(values).astype(dtype)
        return jax.device_put(np.asarray(values).astype(dtype), self._device)

    def working(self, array: Array) -> Array:
        return self._array(array, self._working_dtype)

    def floats(self, values: Array) -> Array:
        return self._array(values, self.dtype)

    def integers(self, values: Array) -> Array:
        return self._array(values, jnp.result_type(int))

    def stack(self, arrays: list[Array]) -> Array:
        with self.promoting():
            return jnp.stack(arrays)

    def sum_into(self, size: int, places: Array, values: Array) -> Array:
        return jnp.zeros_like(values, shape=size).at[places].add(values)

    def sparse(self, entries: Entries) -> Array:
        places = jnp.stack([self.integers(entries.rows), self.integers(entries.cols)], -1)
        return BCOO((self.floats(entries.masses), places), shape=entries.shape)

    @staticmethod
    def stored(sparse: Array) -> tuple[Array, Array]:
        sparse = sparse.to_bcoo() if isinstance(sparse, BCSR) else sparse
        if not isinstance(sparse, BCOO) or sparse.n_sparse != 2:
            raise TypeError("a sparse JAX matrix must be a BCOO or a BCSR with two sparse axes")
        if not sparse.unique_indices:
            sparse = sparse.sum_duplicates(sparse.nse, remove_zeros=False)
        return sparse.data, sparse.indices.T

    @contextmanager
    def promoting(self) -> Iterator[None]:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            yield

    @contextmanager
    def as_in_the_call(self) -> Iterator[None]:
        home = jax if hasattr(jax, "enable_x64") else jax.experimental  # of earlier versions
        with home.enable_x64(self._has_x64), self.promoting():
            yield

    def is_traced(self, value: Any) -> bool:
        return any(map(self.is_tracked, jax.tree.leaves(value)))

    def pot_backend(self) -> Any:
        with jax.ensure_compile_time_eval():  # POT keeps it for good, so it must hold no tracer
            return super().pot_backend()

    @staticmethod
    def entropy_of(generator: Any) -> Array:
        is_raw = generator.dtype == np.uint32 and generator.ndim == 1
        if not (
            is_raw or (jnp.issubdtype(generator.dtype, jax.dtypes.prng_key) and not generator.ndim)
        ):
            raise TypeError(f"a seed from JAX must be one key, not {jax.typeof(generator)}")
        return jax.random.key_data(generator)

    def is_tracked(self, array: Array) -> bool:
        return isinstance(array, jax.core.Tracer)

    def detach(self, array: Array) -> Array:
        return jax.lax.stop_gradient(array)

    def when_differentiated(self, array: Array, notify: Callable[[], None]) -> Array:
        zero = jax.custom_jvp(lambda array: jnp.zeros((), self._working_dtype))

        @zero.defjvp
        def derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            notify()
            return zero(*primals), jnp.zeros((), self._working_dtype)

        return zero(array)

    def without_second_derivative(self, u: Array, v: Array, notify: Callable[[], None]) -> Array:
        zero = jax.custom_jvp(lambda u, v: jnp.zeros_like(u + v))

        def derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
            nothing = jnp.zeros_like(primals[0] + primals[1])
            terms = [
                tangent * (nothing + self.when_differentiated(other, notify))
                for tangent, other in zip(tangents, primals[::-1], strict=True)
                if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
            ]
            return zero(*primals), sum(terms, nothing)

        zero.defjvp(derivative, symbolic_zeros=True)
        return zero(u, v)

    def with_pullback(self, output: Array, inputs: Sequence[Array], pullback: Pullback) -> Array:
        same = jax.custom_vjp(lambda output, *inputs: output)

        def forward(output: Any, *inputs: Any) -> tuple[Array, tuple]:
            # An empty tuple, unlike a flag, stays known under jit.
            needs = [() if each.perturbed else None for each in inputs]
            return output.value, ([each.value for each in inputs], needs)

        def backward(kept: tuple, pull: Array) -> tuple[Array, ...]:
            if isinstance(pull, jax.custom_derivatives.SymbolicZero):
                return (None,) * (1 + len(inputs))
            return None, *pullback(pull, kept[0], [need is not None for need in kept[1]])

        same.defvjp(forward, backward, symbolic_zeros=True)
        return same(output, *inputs)

    def take_rows(self, points: Array, rows: Array) -> Array:
        return (
            points[rows] if points.ndim == 2 else jnp.take_along_axis(points, rows[..., None], -2)
        )

    def call_later(
        self, function: HostFunction, traced: Sequence[Array], layouts: Sequence[Layout]
    ) -> Sequence[Array]:
        operands = [_readable(whole(self.detach(array))) for array in traced]
        outputs = [
            jax.ShapeDtypeStruct(shape, np.int32 if is_integer else self._working_dtype)
            for shape, is_integer in layouts
        ]
        with self.promoting():
            return call_on_host(function, operands, outputs)

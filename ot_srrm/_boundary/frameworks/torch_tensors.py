"""PyTorch tensors, also inside the transforms of `torch.func`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import reduce
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.autograd.forward_ad import unpack_dual
from torch.func import debug_unwrap

from .protocol import Array, Differentiable, Entries, HostFunction, Layout, Pullback


class _Untransformed(torch.autograd.Function):
    """Calls a function on plain tensors, which alone have values to read."""

    @staticmethod
    def forward(function: Callable[..., Any], *tensors: Array) -> Any:
        return function(*tensors)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        """`torch.func` asks for this method. The tensors come detached, so nothing is saved."""

    @staticmethod
    def vmap(info: Any, axes: tuple, function: Callable[..., Any], *tensors: Array) -> Any:
        def item(k: int) -> list[Array]:
            mapped = zip(tensors, axes[1:], strict=True)
            return [tensor if axis is None else tensor.select(axis, k) for tensor, axis in mapped]

        outputs = [_Untransformed.apply(function, *item(k)) for k in range(info.batch_size)]
        return tuple(map(torch.stack, zip(*outputs, strict=True))), 0


class _Notifying(torch.autograd.Function):
    """Zero, with a first derivative that notifies."""

    generate_vmap_rule = True

    @staticmethod
    def forward(array: Array, notify: Callable[[], None]) -> Array:
        return array.new_zeros(())

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.notify = inputs[1]

    @staticmethod
    def backward(context: Any, _: Array) -> tuple[None, None]:
        context.notify()
        return None, None

    @staticmethod
    def jvp(context: Any, tangent: Array, _: None) -> Array:
        context.notify()
        return tangent.new_zeros(())


class _NotifyingLater(torch.autograd.Function):
    """Zero, whose derivative in each of two numbers is a `_Notifying` of the other."""

    generate_vmap_rule = True

    @staticmethod
    def forward(u: Array, v: Array, notify: Callable[[], None]) -> Array:
        return torch.zeros_like(u + v)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        u, v, context.notify = inputs
        context.save_for_backward(v, u)
        context.save_for_forward(v, u)
        context.set_materialize_grads(False)

    @staticmethod
    def backward(context: Any, pull: Array) -> tuple[Array, ...]:
        in_u, in_v = (
            pull * _Notifying.apply(x, context.notify) if is_needed and pull is not None else None
            for x, is_needed in zip(context.saved_tensors, context.needs_input_grad, strict=False)
        )
        return in_u, in_v, None

    @staticmethod
    def jvp(context: Any, *tangents: Array) -> Array:
        pairs = zip(tangents, context.saved_tensors, strict=False)
        return sum(t * _Notifying.apply(x, context.notify) for t, x in pairs if t is not None)


class _PullingBack(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(pullback: Pullback, output: Array, *inputs: Array) -> Array:
        return output.clone()

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.pullback = inputs[0]
        context.save_for_backward(*inputs[2:])

    @staticmethod
    def backward(context: Any, pull: Array) -> tuple[Array, ...]:
        def pulled(pull: Array) -> Sequence[Array]:
            return context.pullback(pull, context.saved_tensors, context.needs_input_grad[2:])

        is_batched = torch._C._functorch.is_legacy_batchedtensor(pull)
        return None, None, *(_one_by_one(pulled, pull) if is_batched else pulled(pull))


def _one_by_one(pulled: Callable[[Array], Sequence[Array]], pulls: Array) -> list[Array]:
    """For the cotangents of ``jacobian(vectorize=True)``, which no public function unwraps."""
    level = torch._C._vmapmode_increment_nesting() - 1
    torch._C._vmapmode_decrement_nesting()
    columns = zip(*map(pulled, torch._remove_batch_dim(pulls, level, 0, 0)), strict=True)
    return [
        x[0] if x[0] is None else torch._add_batch_dim(torch.stack(x), 0, level) for x in columns
    ]


def _is_mapped(tensor: Array) -> bool:
    return debug_unwrap(tensor).ndim != tensor.ndim


def _unwrapped(tensor: Array) -> Array:
    """Under `functionalize` only the inner tensor has values, and a copy brings them up to date."""
    tensor = (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).detach().cpu()
    return tensor if debug_unwrap(tensor) is tensor else debug_unwrap(tensor.clone())


def _as_numpy(tensor: Array) -> NDArray:
    return _unwrapped(tensor).numpy(force=True)


def _has_derivative(tensor: Array) -> bool:
    """At any level of `torch.func`, whose wrappers hide what the tensor inside requires."""
    inner = debug_unwrap(tensor, recurse=False)
    if tensor.requires_grad and torch.is_grad_enabled():
        return True
    if inner.ndim == tensor.ndim and unpack_dual(tensor).tangent is not None:
        return True
    return inner is not tensor and _has_derivative(inner)


class PyTorch(Differentiable):
    name = "PyTorch"
    name_in_pot = "TorchBackend"
    single = torch.float32
    xp = torch

    def __init__(self, clouds: Sequence[Array]) -> None:
        dtypes = {cloud.dtype for cloud in clouds if cloud.is_floating_point()}
        self.dtype = reduce(torch.promote_types, dtypes or {torch.get_default_dtype()})
        self._working_dtype = torch.promote_types(self.dtype, torch.float32)
        self._device, *others = {cloud.device for cloud in clouds}
        if others:
            raise ValueError(
                f"the clouds must be on one device, not {self._device} and {others[0]}"
            )

    @staticmethod
    def known_values(array: Array) -> NDArray | None:
        if _is_mapped(array):
            return None
        with suppress(RuntimeError):
            return _as_numpy(array)
        with suppress(RuntimeError):  # inside torch.func.grad, even a plain tensor refuses
            return _Untransformed.apply(_as_numpy, array.detach())
        inner = _unwrapped(array)  # and `functionalize` takes no such function
        return np.array(inner.tolist(), str(inner.dtype).removeprefix("torch.")).reshape(
            inner.shape
        )

    @staticmethod
    def finfo(dtype: Any) -> Any:
        return torch.finfo(dtype) if dtype.is_floating_point else None

    def _tensor(self, values: Array, dtype: Any) -> Array:
        if isinstance(values, torch.Tensor):
            return values.to(self._device, dtype)
        shared = torch.from_numpy(np.require(values, requirements=["C", "W"]))
        return shared.to(self._device, dtype, copy=True)

    def working(self, array: Array) -> Array:
        return self._tensor(array, self._working_dtype)

    def floats(self, values: Array) -> Array:
        return self._tensor(values, self.dtype)

    def integers(self, values: Array) -> Array:
        return self._tensor(values, torch.int64)

    def stack(self, arrays: list[Array]) -> Array:
        with self.promoting():
            return torch.stack(arrays)

    def sum_into(self, size: int, places: Array, values: Array) -> Array:
        return values.new_zeros(size).scatter_add_(0, places, values)

    def sparse(self, entries: Entries) -> Array:
        rows, cols, masses, shape = entries
        if isinstance(masses, torch.Tensor) and _is_mapped(masses):
            raise TypeError("torch.func.vmap takes no sparse tensors; ask for the dense plan")
        places, masses = self.stack([self.integers(rows), self.integers(cols)]), self.floats(masses)
        return torch.sparse_coo_tensor(
            places, masses, shape, device=self._device, check_invariants=False
        ).coalesce()

    @staticmethod
    def stored(sparse: Array) -> tuple[Array, Array]:
        sparse = sparse.to_sparse_coo().coalesce()
        return sparse.values(), sparse.indices()

    @staticmethod
    def entropy_of(generator: Any) -> int:
        return int(torch.randint(2**62, (), generator=generator, device=generator.device))

    def fresh_seed(self) -> int:
        # Checkpointing restores PyTorch's generator, and so recomputes the same plan.
        def draw() -> int:
            return int(torch.randint(2**63 - 1, (), device="cpu"))

        with suppress(RuntimeError):  # which `functionalize` raises
            return _Untransformed.apply(draw)
        return draw()

    def promoting(self) -> AbstractContextManager:
        kind = self._device.type
        is_narrowing = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        return torch.autocast(kind, enabled=False) if is_narrowing else nullcontext()

    @contextmanager
    def as_in_the_call(self) -> Iterator[None]:
        # A call without gradients has kept no tensor that has one.
        with torch.inference_mode(False), torch.enable_grad(), self.promoting():
            yield

    def is_traced(self, value: Any) -> bool:
        return isinstance(value, torch.Tensor) and debug_unwrap(value) is not value

    def is_tracked(self, array: Array) -> bool:
        if not isinstance(array, torch.Tensor):
            return False
        return debug_unwrap(array) is not array or _has_derivative(array)

    def detach(self, array: Array) -> Array:
        return array.detach()

    def without_derivative(self, array: Array, notify: Callable[[], None]) -> Array:
        if _has_derivative(array):
            notify()
        return 0

    def when_differentiated(self, array: Array, notify: Callable[[], None]) -> Array:
        with suppress(RuntimeError):  # which `functionalize` raises
            return _Notifying.apply(array, notify)
        return 0

    def without_second_derivative(self, u: Array, v: Array, notify: Callable[[], None]) -> Array:
        with suppress(RuntimeError):  # likewise
            return _NotifyingLater.apply(u, v, notify)
        return 0

    def with_pullback(self, output: Array, inputs: Sequence[Array], pullback: Pullback) -> Array:
        return _PullingBack.apply(pullback, output, *inputs)

    def take_rows(self, points: Array, rows: Array) -> Array:
        return points[rows] if points.ndim == 2 else points.take_along_dim(rows[..., None], -2)

    def call_later(
        self, function: HostFunction, traced: Sequence[Array], layouts: Sequence[Layout]
    ) -> Sequence[Array]:
        def on_tensors(*tensors: Array) -> tuple[Array, ...]:
            outputs = zip(function(*map(_as_numpy, tensors)), layouts, strict=True)
            return tuple(
                self.integers(values) if layout.is_integer else self.working(values)
                for values, layout in outputs
            )

        return _Untransformed.apply(on_tensors, *map(self.detach, traced))

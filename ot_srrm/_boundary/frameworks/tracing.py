"""Lets NumPy work take part in programs that a framework traces."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .detection import kind_of
from .protocol import Array, Differentiable, Framework, HostFunction, Layout

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def values_now(arrays: Sequence[Array | None]) -> Sequence[Any] | None:
    """The values of all the arrays, or None if one is traced. A missing array stays None."""
    values = []
    for array in arrays:
        if array is not None and type(array) is not np.ndarray:
            array = kind_of(array).known_values(array)
            if array is None:
                return None
        values.append(array)
    return values


def call_later(
    framework: Framework,
    function: HostFunction,
    arrays: Sequence[Array | None],
    layouts: Sequence[Layout],
) -> Sequence[Array]:
    """``function(*values)``, once the values of the traced arrays arrive."""
    if not isinstance(framework, Differentiable):
        raise TypeError("an argument is traced, so the clouds must be from its framework too")
    known = [None if array is None else kind_of(array).known_values(array) for array in arrays]
    places = [k for k, array in enumerate(arrays) if array is not None and known[k] is None]

    def with_known(*arrived: NDArray) -> Sequence[NDArray]:
        late = dict(zip(places, arrived, strict=True))
        return function(*(late.get(k, values) for k, values in enumerate(known)))

    return framework.call_later(with_known, [arrays[k] for k in places], layouts)


def indices_from(
    framework: Framework, function: Callable[..., NDArray], arrays: Sequence[Array], count: int
) -> Array:
    """So many indices from a NumPy function of the arrays, which may be traced."""
    if (values := values_now(arrays)) is not None:
        return framework.integers(function(*values))
    layouts = [Layout((count,), is_integer=True)]
    found = call_later(framework, lambda *values: [function(*values)], arrays, layouts)
    return framework.integers(found[0])


def uncompiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep `torch.compile` from tracing into a public function."""
    disabled = None

    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        nonlocal disabled
        if "torch._dynamo" not in sys.modules:
            return function(*args, **kwargs)
        if disabled is None:
            disabled = sys.modules["torch"].compiler.disable(function)
        return disabled(*args, **kwargs)

    # PyTorch compiles one code object only a few times, so each function gets its own.
    call.__code__ = call.__code__.replace(co_name=function.__name__)
    return functools.wraps(function)(call)

"""Lets NumPy work take part in programs that a framework traces."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .detection import kind_of
from .door import in_default_mode
from .protocol import Array, Differentiable, Framework, Layout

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


def now_or_later(
    framework: Framework,
    function: Callable[..., Result],
    arrays: Sequence[Array | None],
    layouts: Callable[[], Result],
    before_sending: Callable[[Result], Result] = lambda found: found,
) -> Result:
    """``function(*values)`` on the host: now, or when the values of the traced arrays arrive.

    `layouts` is called only if it must wait. It gives what the function gives, named tuples and
    lists included, with a `Layout` for each array that is to come back. Its other fields stand in
    for what cannot come back, such as words. `before_sending` may then round what was found.
    """
    if (values := values_now(arrays)) is not None:
        return in_default_mode(function, *values)  # a backward pass comes by no entry point
    if not isinstance(framework, Differentiable):
        raise TypeError("an argument is traced, so the clouds must be from its framework too")
    known = [None if array is None else kind_of(array).known_values(array) for array in arrays]
    places = [k for k, array in enumerate(arrays) if array is not None and known[k] is None]
    expected = layouts()

    def on_arrival(*arrived: NDArray) -> list[NDArray]:
        late = dict(zip(places, arrived, strict=True))
        found = before_sending(function(*(late.get(k, x) for k, x in enumerate(known))))
        return [
            lengthened(array, layout.shape[-1]) if layout.shape else array
            for layout, array in _paired(expected, found)
        ]

    listed = [layout for layout, _ in _paired(expected, expected)]
    traced = framework.call_later(
        partial(in_default_mode, on_arrival), [arrays[k] for k in places], listed
    )
    return _filled(expected, iter(traced))


def _paired(expected: Any, found: Any) -> Iterator[tuple[Layout, Any]]:
    """Each layout, with what was found in its place."""
    if isinstance(expected, Layout):
        yield expected, found
    elif isinstance(expected, tuple | list):
        for part, found_part in zip(expected, found, strict=True):
            yield from _paired(part, found_part)


def _filled(expected: Any, arrays: Iterator[Array]) -> Any:
    """`expected`, with the next array in place of each layout."""
    if isinstance(expected, Layout):
        return next(arrays)
    if isinstance(expected, tuple | list):
        make = getattr(expected, "_make", type(expected))
        return make(_filled(part, arrays) for part in expected)
    return expected


def lengthened(array: NDArray, length: int) -> NDArray:
    """Along its last axis, so that a short plan repeats its last entry without mass."""
    if array.shape[-1] == length:
        return array
    spare = [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])]
    are_indices = array.dtype.kind == "i" and array.size
    return np.pad(array, spare, "edge") if are_indices else np.pad(array, spare)


def indices_from(
    framework: Framework, function: Callable[..., NDArray], arrays: Sequence[Array], count: int
) -> Array:
    """So many indices from a NumPy function of the arrays, which may be traced."""
    layout: Any = Layout((count,), is_integer=True)
    return framework.integers(now_or_later(framework, function, arrays, lambda: layout))

"""What the boundary asks of a framework. `ot.backend` would disturb the caller's program."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from types import ModuleType
from typing import Any, NamedTuple, Self

import ot.backend
from numpy.typing import NDArray

Array = Any  # of any framework
HostFunction = Callable[..., Sequence[NDArray]]
# From the output's cotangent, the inputs, and whether each needs one: a gradient or None for each.
Pullback = Callable[[Array, Sequence[Array], Sequence[bool]], Sequence[Array]]


class Entries(NamedTuple):
    """A sparse plan: ``masses[k]`` goes from source ``rows[k]`` to target ``cols[k]``."""

    rows: Array
    cols: Array
    masses: Array
    shape: tuple[int, int]


class Constant:
    """An argument that is no array, and goes to the host as it is."""


class Layout(NamedTuple):
    """All that is known of an array before it is computed."""

    shape: tuple[int, ...]
    is_integer: bool = False


class Framework(ABC):
    """Holds one call's floating dtype and device."""

    name: str
    name_in_pot: str
    dtype: Any
    single: Any  # its float32

    @abstractmethod
    def __init__(self, clouds: Sequence[Array]) -> None: ...

    @staticmethod
    @abstractmethod
    def known_values(array: Array) -> NDArray | None:
        """The values on the host, or None if the array is traced and has none yet."""

    @staticmethod
    @abstractmethod
    def finfo(dtype: Any) -> Any:
        """The limits of a floating dtype, or None for another."""

    @staticmethod
    @abstractmethod
    def stored(sparse: Array) -> tuple[Array, Array]:
        """The values of a sparse matrix, and their rows over their columns."""

    @abstractmethod
    def working(self, array: Array) -> Array:
        """As floats of this framework, in at least single precision."""

    @abstractmethod
    def floats(self, values: Array) -> Array: ...

    @abstractmethod
    def integers(self, values: Array) -> Array: ...

    @abstractmethod
    def stack(self, arrays: list[Array]) -> Array: ...

    @abstractmethod
    def sum_into(self, size: int, places: Array, values: Array) -> Array:
        """For each of so many places, the sum of the values that go there."""

    @abstractmethod
    def sparse(self, entries: Entries) -> Array: ...

    def widened(self) -> Self:
        """This framework in at least single precision. Half would round a plan's entries to 0."""
        if self.dtype.itemsize >= 4:
            return self
        wide = copy(self)
        wide.dtype = self.single
        return wide

    def promoting(self) -> AbstractContextManager:
        """Inside it dtypes and ranks combine as in NumPy, whatever the caller has configured."""
        return nullcontext()

    def as_in_the_call(self) -> AbstractContextManager:
        """Inside it, gradients, tracing and precision are as they were when this was made."""
        return nullcontext()

    def is_traced(self, value: Any) -> bool:
        """Whether it is an array that lives only as long as a transform runs."""
        return False

    def fresh_seed(self) -> int:
        return secrets.randbits(63)

    def pot_backend(self) -> ot.backend.Backend:
        """NumPy's if POT was told to do without this framework."""
        kinds = ot.backend.get_available_backend_implementations()
        kind = next((kind for kind in kinds if kind.__name__ == self.name_in_pot), kinds[0])
        # `get_backend` would build the others too, and JAX's starts a client.
        return getattr(ot.backend, "_get_backend_instance", lambda kind: kind())(kind)


class Differentiable(Framework):
    """A framework that takes derivatives and traces functions."""

    xp: ModuleType  # its functions on arrays

    @staticmethod
    @abstractmethod
    def entropy_of(generator: Any) -> int | Array:
        """A number from this framework's generator, or the integers of its key."""

    @abstractmethod
    def is_tracked(self, array: Array) -> bool:
        """Whether a derivative may be asked for."""

    @abstractmethod
    def detach(self, array: Array) -> Array: ...

    @abstractmethod
    def when_differentiated(self, array: Array, notify: Callable[[], None]) -> Array:
        """A zero that calls `notify` when its derivative in the array is taken."""

    def without_derivative(self, array: Array, notify: Callable[[], None]) -> Array:
        """As `when_differentiated`, but at once if the framework can tell that this will happen."""
        return self.when_differentiated(array, notify)

    @abstractmethod
    def without_second_derivative(self, u: Array, v: Array, notify: Callable[[], None]) -> Array:
        """A zero that calls `notify` when it is differentiated in one number and then the other."""

    @abstractmethod
    def with_pullback(self, output: Array, inputs: Sequence[Array], pullback: Pullback) -> Array:
        """The output, with a derivative in reverse mode that is worked out when it is needed."""

    @abstractmethod
    def take_rows(self, points: Array, rows: Array) -> Array:
        """points[..., rows, :], batch by batch."""

    @abstractmethod
    def call_later(
        self, function: HostFunction, traced: Sequence[Array], layouts: Sequence[Layout]
    ) -> Sequence[Array]:
        """Run a NumPy function once the traced values arrive; under vmap, item by item."""


def is_tracked(framework: Framework, *arrays: Array) -> bool:
    """Whether a derivative in one of the arrays may be asked for."""
    return isinstance(framework, Differentiable) and any(map(framework.is_tracked, arrays))

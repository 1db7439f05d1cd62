"""What a result is made from. Each output is worked out, in the caller's framework, on request."""

from abc import ABC, abstractmethod
from typing import Any

from ..frameworks.protocol import Array, Framework
from .plans import Plans


class Outputs(ABC):
    """None stands for what a method does not give."""

    framework: Framework

    @abstractmethod
    def at_once(self) -> dict[str, Array]:
        """The attributes that do not wait to be read."""

    @abstractmethod
    def plans(self) -> Plans: ...

    @abstractmethod
    def status(self) -> str | list[str]: ...

    @abstractmethod
    def log(self) -> dict[str, Any]: ...

    def route(self) -> str | list[str] | None:
        return None

    def potentials(self) -> tuple[Array, Array] | None:
        return None

    def lower_bound(self) -> Array:
        return None

    def gap(self) -> Array:
        return None

"""Attributes that are worked out when they are read, as if that had been done in the call."""

from collections.abc import Callable
from typing import Any

from ..frameworks.door import entry_point
from .plans import ListedPlans


class afresh:
    """Made on each reading. Its owner has the call's framework as `_framework`."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        def in_context(owner: Any) -> Any:
            with owner._framework.as_in_the_call():
                return make(owner)

        self._make, self._name = entry_point(in_context), make.__name__
        self.__doc__ = make.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        return self if owner is None else self._make(owner)


class once(afresh):
    """Kept from its first reading, unless it belongs to a trace that may end before the next."""

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        found = super().__get__(owner, kind)
        if owner is not None and not _is_traced(owner._framework, found):
            owner.__dict__[self._name] = found
        return found


def _is_traced(framework: Any, found: Any) -> bool:
    found = found.items if isinstance(found, ListedPlans) else found
    if isinstance(found, dict):
        found = list(found.values())
    if isinstance(found, list | tuple):
        return any(_is_traced(framework, item) for item in found)
    return framework.is_traced(found)

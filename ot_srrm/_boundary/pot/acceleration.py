"""The switch that puts our stand-ins in the place of POT's solvers."""

import functools
import sys
import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from typing import Any

from ..frameworks.door import entry_point
from .entropic_stand_ins import entropic_stand_ins
from .exact_stand_ins import exact_stand_ins

Place = tuple[str, str]  # a module, and a name in it

_lock = threading.RLock()


class _Replacement:
    """Some of POT's functions, which are ours while anyone holds them."""

    def __init__(self, stand_ins: Callable[[], dict[Place, Callable]]) -> None:
        self._stand_ins = stand_ins
        self.holders: list[object] = []  # the open blocks of all threads, and None while left on
        self._originals: dict[Place, Callable] = {}

    def hold(self, holder: object) -> None:
        if not self.holders:
            ours = self._stand_ins()
            self._originals = {
                (module, name): getattr(sys.modules[module], name) for module, name in ours
            }
            _put({place: self._while_held(ours[place], self._originals[place]) for place in ours})
        self.holders.append(holder)

    def _while_held(self, stand_in: Callable, original: Callable) -> Callable:
        """A caller may import it by name, and keep it after POT is restored."""

        @entry_point
        @functools.wraps(original)
        def either(*args: Any, **kwargs: Any) -> Any:
            return (stand_in if self.holders else original)(*args, **kwargs)

        return either

    def release(self, holder: object) -> None:
        if holder in self.holders:
            self.holders.remove(holder)
            if not self.holders:
                _put(self._originals)


def _put(functions: dict[Place, Callable]) -> None:
    for (module, name), function in functions.items():
        setattr(sys.modules[module], name, function)


_EXACT, _ENTROPIC = _Replacement(exact_stand_ins), _Replacement(entropic_stand_ins)


class Acceleration(ContextDecorator):
    """POT runs on our solver while any block is open, or from `enable` until `disable`."""

    def __init__(self, has_sinkhorn: bool = False) -> None:
        self._has_sinkhorn = has_sinkhorn

    def __enter__(self) -> None:
        self._hold(self)

    def __exit__(self, *failure: object) -> None:
        _release(self)

    def enable(self) -> None:
        """Switch it on for good. A second call changes nothing."""
        self._hold(None)

    def disable(self) -> None:
        """Undo `enable`, of this object or any other. Open blocks stay on until they end."""
        _release(None)

    def _hold(self, holder: object) -> None:
        with _lock:
            held = []
            try:
                for part in (_EXACT, _ENTROPIC)[: 1 + self._has_sinkhorn]:
                    if holder is not None or None not in part.holders:
                        part.hold(holder)
                        held.append(part)
            except RuntimeError:  # POT has changed inside, and is left as it was
                for part in held:
                    part.release(holder)
                raise


def _release(holder: object) -> None:
    with _lock:
        _EXACT.release(holder)
        _ENTROPIC.release(holder)

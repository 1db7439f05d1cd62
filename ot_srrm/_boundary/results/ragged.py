"""A solved batch of clouds of different sizes: numbers are stacked, and the rest are lists."""

from typing import Any

from ..checks.call import Call
from ..checks.ragged import Calls
from ..frameworks.protocol import Array
from .numbers import solve_each
from .plans import Plans
from .solved import Measure
from .transport import Transport


class RaggedTransport:
    """With the methods of `Transport`."""

    def __init__(self, calls: list[Call], measure: Measure | None) -> None:
        solved = zip(calls, solve_each(calls, measure), strict=True)
        self._items = [Transport(call, measure, numbers) for call, numbers in solved]
        self.framework = max((call.framework for call in calls), key=lambda f: f.dtype.itemsize)
        self.has_proof = self._items[0].has_proof

    def value(self) -> Array:
        return self.framework.stack([item.value() for item in self._items])

    def value_linear(self) -> Array | None:
        values = [item.value_linear() for item in self._items]
        return None if values[0] is None else self.framework.stack(values)

    def plans(self) -> Plans:
        plans = [item.plans().items[0] for item in self._items]
        return Plans(self.framework, plans, is_batch=True, is_ragged=True)

    def potentials(self) -> tuple[Array, Array]:
        f, g = zip(*(item.potentials() for item in self._items), strict=True)
        return list(f), list(g)

    def lower_bound(self) -> Array:
        return self.framework.stack([item.lower_bound() for item in self._items])

    def gap(self) -> Array:
        return self.framework.stack([item.gap() for item in self._items])

    def status(self) -> Any:
        statuses = [item.status() for item in self._items]
        return statuses if self.has_proof else statuses[0]

    def log(self) -> dict[str, Any]:
        logs = [item.log() for item in self._items]
        shared = [key for key in logs[0] if all(key in log for log in logs)]
        return {key: [log[key] for log in logs] for key in shared}


def transport_of(calls: Calls, measure: Measure | None = None) -> Transport | RaggedTransport:
    return RaggedTransport(calls, measure) if isinstance(calls, list) else Transport(calls, measure)

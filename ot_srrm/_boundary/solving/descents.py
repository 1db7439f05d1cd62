"""Runs a descent on the host: now, or when the values of traced arrays arrive."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ..frameworks.protocol import Array, Framework, Layout
from ..frameworks.tracing import now_or_later
from .status import CONVERGED

Outputs = dict[str, Any]


def on_host_values(
    framework: Framework,
    function: Callable[..., Outputs],
    arrays: Sequence[Array | None],
    layouts: Mapping[str, Layout],
) -> Outputs:
    """`now_or_later` for a dict. If it must wait, only the outputs with a layout come back."""
    found: Any = now_or_later(
        framework,
        function,
        arrays,
        lambda: cast(Any, list(layouts.values())),
        lambda outputs: cast(Any, [outputs[name] for name in layouts]),
    )
    return found if isinstance(found, dict) else dict(zip(layouts, found, strict=True))


def plan_layouts(room: int, suffix: object = "") -> dict[str, Layout]:
    return {
        f"{name}{suffix}": Layout((room,), name != "masses") for name in ("rows", "cols", "masses")
    }


def status_of_descent(outputs: Outputs) -> str:
    statuses = {True: CONVERGED, False: "Not converged: the limit on steps was reached"}
    return statuses[outputs["is_converged"]] if "is_converged" in outputs else "Traced"


def fitted(value: float, exponent: int, most: float, subject: str) -> float:
    """Times a power of two, if the result's dtype can hold that."""
    with np.errstate(over="ignore"):
        value = float(np.ldexp(value, exponent))
    if not (math.isfinite(value) and abs(value) <= most):
        raise ValueError(f"the loss overflows the result's dtype; rescale {subject}")
    return value

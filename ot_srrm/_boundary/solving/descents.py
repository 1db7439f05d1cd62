"""Runs a descent on the host: now, or when the values of traced arrays arrive."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..frameworks.protocol import Array, Framework, Layout
from ..frameworks.tracing import call_later, values_now
from .status import CONVERGED

Outputs = dict[str, Any]


def on_host_values(
    framework: Framework,
    function: Callable[..., Outputs],
    arrays: Sequence[Array | None],
    layouts: Mapping[str, Layout],
) -> Outputs:
    """``function(*values)``. If it must wait, only the outputs that have a layout come back.

    Vectors are then lengthened to it: indices by their last, and masses by zeros.
    """
    if (values := values_now(arrays)) is not None:
        return function(*values)

    def laid_out(*values: Any) -> list:
        outputs, found = function(*values), []
        for name, (shape, is_integer) in layouts.items():
            array = np.asarray(outputs[name])
            mode: Any = "edge" if is_integer else "constant"
            found.append(
                np.pad(array, (0, shape[0] - len(array)), mode) if len(shape) == 1 else array
            )
        return found

    found = call_later(framework, laid_out, arrays, list(layouts.values()))
    return dict(zip(layouts, found, strict=True))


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

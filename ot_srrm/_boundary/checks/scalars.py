"""`reg` and `unbalanced` as numbers that are traced or learned, and so travel with the arrays.

The options are checked with a stand-in for each, and get its value once that has arrived.
"""

import math
from dataclasses import replace
from typing import Any

from ..._algorithms.methods import Entropic
from ..frameworks.detection import kind_of
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import is_tracked
from .call import Arrays, Call
from .relaxation import listed_penalties

_STAND_IN = 1.0


def is_live(number: Any) -> bool:
    kind = kind_of(number)
    return kind is not NumPy and is_tracked(kind([number]), number)


def with_live_scalars(given: Arrays, reg: Any, unbalanced: Any) -> tuple[Arrays, Any, Any]:
    """Moves a traced or learned `reg` or `unbalanced` into the arrays, leaving 1 in its place."""
    if type(reg) not in (float, type(None)) and is_live(reg):
        given, reg = given._replace(reg=reg), _STAND_IN
    if unbalanced is None:
        return given, reg, None
    pair = listed_penalties(unbalanced)
    if len(pair) not in (1, 2) or not any(map(is_live, pair)):
        return given, reg, unbalanced
    rho_a, rho_b = (rho if is_live(rho) else None for rho in (pair[0], pair[-1]))
    unbalanced = [_STAND_IN if is_live(rho) else rho for rho in pair]
    return given._replace(rho_a=rho_a, rho_b=rho_b), reg, unbalanced


def with_known_scalars(call: Call, arrays: Arrays) -> Call:
    """For one problem, whose arrays are on the host."""
    if arrays.reg is not None:
        assert isinstance(call.method, Entropic)
        if not 0 < (reg := float(arrays.reg)) < math.inf:
            raise ValueError(
                f"a reg that is traced or learned must be positive and finite, not {reg}"
            )
        call = call._replace(method=replace(call.method, reg=reg))
    if not arrays.has_penalties:
        return call
    assert call.relaxation is not None
    both = zip((arrays.rho_a, arrays.rho_b), call.relaxation.rho, strict=True)
    rho_a, rho_b = (known if late is None else float(late) for late, known in both)
    if not (rho_a >= 0 and rho_b >= 0 and min(rho_a, rho_b) < math.inf):
        raise ValueError(
            "an unbalanced that is traced or learned must be at least 0, and finite on one side, "
            f"not {rho_a, rho_b}"
        )
    return call._replace(relaxation=call.relaxation._replace(rho=(rho_a, rho_b)))

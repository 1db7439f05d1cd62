"""Stand-ins for the functions that POT's Sinkhorn solvers call to do their work."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import ot

from ..checks.arrays import is_foreign
from ..frameworks.detection import kind_of, on_host
from ..frameworks.numpy_arrays import NumPy
from ..frameworks.protocol import is_tracked
from .sinkhorn import Request, scaled_to_fit

# Each name, with the method that it is and the modules that hold it. The first must have it.
_BALANCED = "ot.bregman._sinkhorn", "ot.bregman", "ot.solvers._linear", "ot.solvers._gromov"
_UNBALANCED = "ot.unbalanced._sinkhorn", "ot.unbalanced", "ot.solvers._linear"
_WORKERS = {
    "sinkhorn_knopp": ("sinkhorn", _BALANCED),
    "sinkhorn_log": ("sinkhorn_log", _BALANCED),
    "sinkhorn_stabilized": ("sinkhorn_stabilized", _BALANCED),
    "sinkhorn_knopp_unbalanced": ("sinkhorn", _UNBALANCED),
    "sinkhorn_stabilized_unbalanced": ("sinkhorn", _UNBALANCED),
    "sinkhorn_unbalanced_translation_invariant": ("sinkhorn", _UNBALANCED),
}
_NEEDED = {"a", "b", "M", "reg", "stopThr", "log"}


def entropic_stand_ins() -> dict[tuple[str, str], Callable]:
    """Our Sinkhorn loops, by the module and the name of what they replace."""
    found: dict[tuple[str, str], Callable] = {}
    for name, (method, modules) in _WORKERS.items():
        original = getattr(sys.modules.get(modules[0]), name, None)
        if not (callable(original) and set(inspect.signature(original).parameters) >= _NEEDED):
            raise RuntimeError(
                f"accelerate_pot does not know the inside of POT {ot.__version__}: {modules[0]}."
                f"{name} is missing or needs other arguments than in POT 0.9.7. Upgrade ot_srrm, "
                "or call its sinkhorn directly"
            )
        stand_in = _in_place_of(original, method)
        holders = [x for x in modules if getattr(sys.modules.get(x), name, None) is original]
        found |= {(module, name): stand_in for module in holders}
    return found


def _in_place_of(original: Callable, method: str) -> Callable:
    """POT itself answers for what we refuse, and where it is to be differentiated."""
    signature = inspect.signature(original)

    def stand_in(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments
        a, b, M = given["a"], given["b"], given["M"]
        # Callers differentiate the scalings in its log too, and several columns have other costs.
        if any(map(_is_for_pot, given.values())) or getattr(b, "ndim", 1) > 1:
            return original(*args, **kwargs)
        asked = {name: given[name] for name in Request._fields if name in given}
        request = Request(**asked)._replace(method=method, numItermax=None, is_inside_pot=True)
        if not _is_a_start(request.warmstart):
            request = request._replace(warmstart=None)
        if _is_the_product(request.c, a, b):  # as ot.solve spells the default
            request = request._replace(c=None)
        try:
            return scaled_to_fit(a, b, M, request, given["log"], gives_plan=True)
        except (TypeError, ValueError):
            return original(*args, **kwargs)

    return stand_in


def _is_a_start(warmstart: Any) -> bool:
    """POT's callers hand on the logarithms of scalings, which may have vanished."""
    return warmstart is not None and all(
        np.isfinite(on_host("warmstart", logs)).all() for logs in warmstart
    )


def _is_the_product(c: Any, a: Any, b: Any) -> bool:
    if c is None:
        return False
    c, a, b = (on_host("c", array) for array in (c, a, b))
    return np.array_equal(c, np.outer(a, b))


def _is_for_pot(argument: Any) -> bool:
    """Whether it is from a backend that we lack, or may be differentiated."""
    if isinstance(argument, list | tuple):
        return any(map(_is_for_pot, argument[:2]))  # a pair of penalties or potentials
    kind = kind_of(argument)
    return is_foreign(argument) if kind is NumPy else is_tracked(kind([argument]), argument)

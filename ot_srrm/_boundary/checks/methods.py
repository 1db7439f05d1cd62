"""Turns a solver's options into its method."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._algorithms.methods import RRM, SRRM, Certified, Entropic, Method
from ..frameworks.protocol import Framework
from .arrays import check_size
from .options import check_count, check_seed
from .relaxation import Relaxation, check_relaxation

RELAXING = {"mass": None, "unbalanced": None, "unbalanced_type": "KL"}  # with their defaults
# POT's ways to the same entropic plan.
SINKHORNS = (
    *("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "sinkhorn_epsilon_scaling", "greenkhorn"),
    *("sinkhorn_translation_invariant", "sinkhorn_reg_scaling"),
)
_GEOMLOSS = tuple(f"geomloss{x}" for x in ("", "_auto", "_tensorized", "_online", "_multiscale"))
_FRESH = -1  # stands for the seed until the framework that draws it is known
_DEFAULTS: dict[str, dict[str, Any]] = {
    "rrm": {"n_plans": 1},
    "srrm": {"n_rounds": 10, "n_anchors": 5, "n_plans": 10, "refine": True},
    "certified": {"tol": None, "max_iter": None},
}
DEFAULT_TOL = 1e-2


def rrm_method(n_plans: Any, seed: Any) -> RRM:
    n_plans = check_count("n_plans", n_plans, 1)
    return RRM(n_plans, 0 if n_plans == 1 and seed is None else _seed_or_fresh(seed))


def srrm_method(n_rounds: Any, n_anchors: Any, n_plans: Any, refine: Any, seed: Any) -> SRRM:
    if not isinstance(refine, bool | np.bool_):
        raise TypeError(f"refine must be True or False, not {refine!r}")
    return SRRM(
        check_count("n_rounds", n_rounds, 0),
        check_count("n_anchors", n_anchors, 0),
        check_count("n_plans", n_plans, 1),
        bool(refine),
        _seed_or_fresh(seed),
    )


def certified_method(tol: Any, max_iter: Any) -> Certified:
    if is_default := tol is None:
        tol = DEFAULT_TOL
    if isinstance(tol, bool) or not isinstance(tol, (float, int, numbers.Real)):
        raise TypeError(f"tol must be a number, not {tol!r}")
    if not 0 <= float(tol) < math.inf:
        raise ValueError(f"tol must be finite and at least 0, not {tol}")
    if isinstance(max_iter, float) and max_iter.is_integer():  # POT code often writes 1e7
        max_iter = int(max_iter)
    if max_iter is not None:
        max_iter = min(check_count("max_iter", max_iter, 1, math.inf), 2**31 - 1)
    return Certified(float(tol), max_iter, is_default)


def current_name(name: Any, is_entropic: bool = False) -> Any:
    """None is POT's spelling of a default, and "auction" an earlier name."""
    others = ("auction", *SINKHORNS, *_GEOMLOSS) if is_entropic else ("auction",)
    return "certified" if name is None or (isinstance(name, str) and name in others) else name


def method_by_name(
    name: Any, seed: int | None, options: dict[str, Any], others: Sequence[str] = ()
) -> Method:
    """The method with these options, each of which must apply. The caller offers `others` too."""
    if not isinstance(name, str) or name not in _DEFAULTS:
        names = ", ".join(map(repr, [*others, "certified", "srrm"]))
        raise ValueError(f"method must be {names} or 'rrm', not {name!r}")
    defaults = _DEFAULTS[name]
    for option in options:
        if option not in defaults:
            raise ValueError(
                f"the option {option!r} does not apply to method={name!r}, which "
                f"takes {', '.join(defaults)}"
            )
    settings = defaults | options
    if name == "certified":
        return certified_method(**settings)
    return (rrm_method if name == "rrm" else srrm_method)(**settings, seed=seed)


def relaxation_for(method: Method, options: Sequence[Any]) -> Relaxation | None:
    """From the values of `RELAXING`."""
    relaxation = check_relaxation(*options)
    if relaxation and not isinstance(method, Certified):
        name = "unbalanced" if relaxation.mass is None else "mass"
        raise ValueError(f"{name} needs method='certified'; RRM and SRRM move all of the mass")
    return relaxation


def _seed_or_fresh(seed: Any) -> int:
    checked = check_seed(seed)
    return _FRESH if checked is None else checked


def seeded(method: Method, framework: Framework) -> Method:
    """Only a method that needs fresh randomness draws any."""
    if isinstance(method, Certified | Entropic) or method.seed != _FRESH:
        return method
    return replace(method, seed=framework.fresh_seed())


def check_screening(method: Method, is_assignment: bool, n_points: int) -> None:
    """What the paper's Algorithm 2 asks of a problem."""
    if not isinstance(method, SRRM) or method.refine:
        return
    if not is_assignment:
        raise ValueError(
            "refine=False needs clouds of equal size and equal weights, because anchor "
            "screening is defined for bijections only; use refine=True"
        )
    padded = (1 + 2 * method.n_anchors) * n_points
    check_size(f"with n_anchors={method.n_anchors}, each cloud", padded)

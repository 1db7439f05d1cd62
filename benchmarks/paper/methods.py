"""The compared methods, under the names that the tables use.

"Algorithm 2" is the paper's SRRM (``refine=False``); "SRRM" is this package's default.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import ot
from numpy.typing import NDArray

import ot_srrm

from .command import timed
from .generalized_sliced import gsw2, max_gsw2
from .hilbert import hilbert_matching

Cloud = NDArray[np.float64]
Matcher = Callable[[Cloud, Cloud, int], NDArray[np.integer]]  # source, target, seed -> perm
Cost = Callable[[Any, Any, int], Any]  # source, target, seed -> squared distance

_LARGEST_TIGHT = 4096


def matchers(n_plans: int, n_rounds: int = 10, n_anchors: int = 5) -> dict[str, Matcher]:
    """The methods that give a bijection, for the paper's K, R and k."""
    srrm = partial(ot_srrm.srrm_matching, n_plans=n_plans)
    algorithm_2 = partial(srrm, n_rounds=n_rounds, n_anchors=n_anchors, refine=False)
    bsp = partial(ot.bsp.compute_bspot_bijection, n_plans=n_plans)
    return {
        "HCP": lambda X, Y, seed: hilbert_matching(X, Y),
        # ot.bsp refuses arrays in Fortran order.
        "BSP": lambda X, Y, seed: bsp(*map(np.ascontiguousarray, (X, Y)), seed=seed)[1],
        "RRM": lambda X, Y, seed: ot_srrm.rrm_matching(X, Y),
        "merged RRM": lambda X, Y, seed: ot_srrm.rrm_matching(X, Y, n_plans=n_plans, seed=seed),
        "Algorithm 2": lambda X, Y, seed: algorithm_2(X, Y, seed=seed),
        "SRRM": lambda X, Y, seed: srrm(X, Y, seed=seed),
    }


def matching_costs(n_plans: int, n_rounds: int = 10, n_anchors: int = 5) -> dict[str, Cost]:
    """The costs of `matchers`, differentiable for tensors."""
    named = matchers(n_plans, n_rounds, n_anchors)
    return {name: partial(_matching_cost, matcher) for name, matcher in named.items()}


def sliced_costs(n_slices: int, degree: int) -> dict[str, Cost]:
    return {
        "SW": partial(gsw2, degree=1, n_slices=n_slices),
        "max-SW": partial(max_gsw2, degree=1, n_slices=n_slices),
        "GSW": partial(gsw2, degree=degree, n_slices=n_slices),
        "max-GSW": partial(max_gsw2, degree=degree, n_slices=n_slices),
    }


def wasserstein(source: Cloud, target: Cloud) -> float:
    """W2, proven to 0.5 % on large clouds and to five digits on the others."""
    tol = 1e-2 if max(len(source), len(target)) > _LARGEST_TIGHT else 1e-5
    return float(ot_srrm.solve_sample(source, target, tol=tol).value) ** 0.5


def compare(
    costs: Mapping[str, Cost], source: Cloud, target: Cloud, seed: int, **labels: Any
) -> list[dict[str, Any]]:
    """One record for W2 and one for each method: its distance and its time."""
    measured = {"W2": timed(wasserstein, source, target)}
    for name, cost in costs.items():
        value, seconds = timed(cost, source, target, seed)
        measured[name] = float(value) ** 0.5, seconds
    return [
        {**labels, "seed": seed, "method": name, "distance": distance, "seconds": seconds}
        for name, (distance, seconds) in measured.items()
    ]


def unit_box(*clouds: Cloud) -> list[Cloud]:
    """The paper's normalisation: one affine map for each axis, shared by the clouds."""
    scaler = ot.utils.DataScaler("minmax").fit(list(clouds))
    return [scaler.transform(cloud) for cloud in clouds]


def _matching_cost(matcher: Matcher, source: Any, target: Any, seed: int) -> Any:
    perm = matcher(*ot.backend.to_numpy(source, target), seed).astype(np.intp)
    return ((source - target[perm]) ** 2).sum(1).mean()

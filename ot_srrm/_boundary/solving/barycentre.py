"""Finds a barycentre, or its bound, from the values on the host and in the user's units."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.barycentre import Term, barycentre, bound_between
from ..._algorithms.alignment.descent import Settings
from ..._algorithms.arrays import dot
from ..._algorithms.threads import parallel_map
from ..._cython import Floats
from ..checks.collection import check_member
from ..checks.options import check_threads
from ..checks.points import check_points, safe_scale
from ..checks.weights import Weights, whole_units
from ..costs.norms import SQEUCLIDEAN
from .descents import Outputs, fitted
from .gromov import check_equal_totals
from .progress import progress


class BaryCall(NamedTuple):
    n: int = 1
    settings: Settings | None = None  # None in a result that was unpickled
    total_tolerance: float = math.inf
    largest: float = math.inf  # that the result's dtype holds
    verbose: bool = False


class _Clouds(NamedTuple):
    points: list[Floats]  # less the origin, and over 2**exponent
    weights: list[Weights]
    w: Floats
    origin: Floats
    exponent: int


def _check_clouds(w: NDArray | None, values: tuple) -> _Clouds:
    """The values are the clouds and then their weights."""
    count = len(values) // 2
    members = [
        check_member(f"X_a_list[{k}]", values[k], f"a_list[{k}]", values[count + k], SQEUCLIDEAN)
        for k in range(count)
    ]
    shares = Weights.check("w", w, count)
    exponent = safe_scale(["the clouds"], [x.embedded for x in members], SQEUCLIDEAN).exponent
    origin = members[0].points[0]
    points = [np.ldexp(x.points - origin, -exponent) for x in members]
    return _Clouds(
        points, [x.weights for x in members], shares.padded(shares.amounts(), 0), origin, exponent
    )


def barycentre_on_host(
    call: BaryCall, b: NDArray | None, guess: NDArray | None, w: NDArray | None, *values: NDArray
) -> Outputs:
    assert call.settings is not None
    clouds, masses = _check_clouds(w, values), Weights.check("b", b, call.n)
    for k, weights in enumerate(clouds.weights):
        check_equal_totals(weights, masses, call.total_tolerance, f"a_list[{k}] and b")
    terms = [
        Term(x, *whole_units(a, masses)) for x, a in zip(clouds.points, clouds.weights, strict=True)
    ]
    if guess is not None:  # no plan depends on its place or its size
        guess = check_points("X_b_init", guess, masses.kept).values
        guess = np.ldexp(guess, -math.frexp(abs(guess).max())[1])
    with progress(call.verbose, "ot_srrm") as report:
        settings = call.settings._replace(report=report)
        support, plans, is_converged = barycentre(terms, clouds.w / clouds.w.sum(), guess, settings)
    X = np.ldexp(masses.padded(support, support.mean(0)), clouds.exponent) + clouds.origin
    outputs: Outputs = {"X": X, "is_converged": is_converged}
    for k, (points, a, plan) in enumerate(zip(clouds.points, clouds.weights, plans, strict=True)):
        amounts, moves = (
            plan.masses * (a.total / plan.masses.sum()),
            points[plan.rows] - support[plan.cols],
        )
        cost = dot(np.einsum("ij,ij->i", moves, moves), amounts)
        outputs[f"value{k}"] = fitted(cost, 2 * clouds.exponent, call.largest, "X_a_list")
        outputs[f"rows{k}"], outputs[f"cols{k}"] = (
            a.original_rows(plan.rows),
            masses.original_rows(plan.cols),
        )
        outputs[f"masses{k}"] = amounts
    value = math.fsum(share * outputs[f"value{k}"] for k, share in enumerate(clouds.w))
    return outputs | {"value": fitted(value, 0, call.largest, "X_a_list or w")}


def bound_on_host(call: BaryCall, w: NDArray | None, *values: NDArray) -> float:
    """The sum over pairs of clouds of their weights' product times a bound on their cost.

    Any barycentre's plans glue to a plan between each two clouds, and the weighted variance of
    some points is this sum of their squared distances (von Lindheim, 2023).
    """
    points, weights, shares, _, exponent = _check_clouds(w, values)
    pairs = list(combinations(np.flatnonzero(shares).tolist(), 2))
    n_threads = call.settings.n_threads if call.settings else check_threads(None)
    across = 1 if len(pairs) < n_threads else n_threads

    def bound(pair: tuple[int, int]) -> float:
        s, t = pair
        units = whole_units(weights[s], weights[t])
        cost = bound_between(points[s], points[t], *units, n_threads // across)
        return shares[s] / shares.sum() * shares[t] * cost

    total = min(side.total for side in weights)
    return math.ldexp(math.fsum(parallel_map(bound, pairs, across)) * total, 2 * exponent)

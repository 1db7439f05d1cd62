"""Solves a checked barycentre's call, or finds its bound, in the user's rows and units."""

import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._algorithms.alignment.barycentre import Term, barycentre, bound_between
from ..._algorithms.alignment.descent import default_tol
from ..._algorithms.arrays import dot
from ..._algorithms.core.coupling import Coupling
from ..._algorithms.core.integer_problem import Cloud, CloudProblem
from ..._algorithms.exact_solver import certified_transport
from ..._algorithms.marginals.quantising import whole_units
from ..._algorithms.threads import parallel_map
from ..._cython import Floats
from ..checks.barycentre import BaryArrays, BaryCall, check_clouds, check_masses
from ..checks.collection import Member
from ..checks.points import check_points, safe_scale
from ..costs.norms import SQEUCLIDEAN
from ..frameworks.protocol import Array, Layout
from ..frameworks.tracing import now_or_later
from .descents import TRACED, FoundPlan, descent_status, fitted, history, slope_of
from .progress import progress
from .solution import most_entries


class Part(NamedTuple):
    """The transport from one cloud to the barycentre."""

    plan: FoundPlan
    value: Array
    weight_slopes: tuple[Array, ...] = (None, None)  # of the value, with the support held fixed


class BarySolution(NamedTuple):
    """On the host, or traced."""

    X: Array
    value: Array
    parts: list[Part]
    # These are known only on the host.
    status: str = TRACED
    losses: list[float] | None = None  # after each sweep on the finest level


def solve_barycentre_call(call: BaryCall) -> BarySolution:
    solve = partial(_solve, call._replace(arrays=BaryArrays()))  # with no tracers
    return now_or_later(call.framework, solve, call.arrays.flat(), lambda: _layouts(call))


def _layouts(call: BaryCall) -> BarySolution:
    arrays, parts = call.arrays, []
    for cloud, a in zip(arrays.clouds, arrays.weights, strict=True):
        shape = len(cloud), call.n
        plan = FoundPlan.layouts(shape, most_entries(*shape), not (a is arrays.b is None))
        slopes = tuple(Layout((size,)) if call.has_weight_slopes else None for size in shape)
        parts.append(Part(plan, Layout(()), slopes))
    return BarySolution(Layout((call.n, arrays.clouds[0].shape[1])), Layout(()), parts)


def _scaled(members: list[Member]) -> tuple[list[Floats], Floats, int]:
    """The points less an origin and over a power of two; that origin, and the exponent."""
    exponent = safe_scale(["the clouds"], [x.embedded for x in members], SQEUCLIDEAN).exponent
    origin = members[0].points[0]
    return [np.ldexp(x.points - origin, -exponent) for x in members], origin, exponent


def _solve(call: BaryCall, *values: NDArray | None) -> BarySolution:
    arrays = BaryArrays.of_flat(values)
    members, w = check_clouds(arrays)
    b, guess = check_masses(call, arrays.b, members), arrays.guess
    clouds, origin, exponent = _scaled(members)
    terms = [
        Term(x, *whole_units(of.weights.side(), b.side()))
        for x, of in zip(clouds, members, strict=True)
    ]
    if guess is not None:  # no plan depends on its place or its size
        guess = check_points("X_b_init", guess, b.kept).values
        guess = np.ldexp(guess, -math.frexp(abs(guess).max())[1])
    with progress(call.verbose, "ot_srrm") as report:
        settings = call.settings._replace(report=report)
        support, plans, end = barycentre(terms, w / w.sum(), guess, settings)

    def part(member: Member, term: Term, plan: Coupling) -> Part:
        a, moves = member.weights, term.points[plan.rows] - support[plan.cols]
        masses = plan.masses * (a.total / plan.masses.sum())
        cost = dot(np.einsum("ij,ij->i", moves, moves), masses)
        value = fitted(cost, 2 * exponent, call.framework, "X_a_list")
        found = FoundPlan.of(a, b, plan.rows, plan.cols, masses)
        if not call.has_weight_slopes:
            return Part(found, value)
        clouds = Cloud(term.points, term.units), Cloud(support, term.demand)
        problem = CloudProblem(*clouds, SQEUCLIDEAN.metric, settings.n_threads)
        duals = certified_transport(problem, default_tol(problem.size)).duals
        assert duals is not None
        f, g = duals
        slopes = (np.ldexp(slope, 2 * exponent) for slope in (slope_of(f, a), slope_of(g, b)))
        return Part(found, value, tuple(slopes))

    parts = list(map(part, members, terms, plans))
    value = math.fsum(share * part.value for share, part in zip(w, parts, strict=True) if share)
    return BarySolution(
        np.ldexp(b.padded(support, support.mean(0)), exponent) + origin,
        fitted(value, 0, call.framework, "X_a_list or w"),
        parts,
        descent_status(end.is_converged),
        history(end.losses, float(w.sum()) * b.total * 2.0**exponent * 2.0**exponent, value),
    )


def bound_on_host(arrays: BaryArrays, n_threads: int) -> float:
    """The sum over pairs of clouds of their weights' product times a bound on their cost.

    Any barycentre's plans glue to a plan between each two clouds, and the weighted variance of
    some points is this sum of their squared distances (von Lindheim, 2023).
    """
    members, w = check_clouds(arrays)
    points, _, exponent = _scaled(members)
    pairs = list(combinations(np.flatnonzero(w).tolist(), 2))
    across = 1 if len(pairs) < n_threads else n_threads

    def bound(pair: tuple[int, int]) -> float:
        s, t = pair
        units = whole_units(members[s].weights.side(), members[t].weights.side())
        cost = bound_between(points[s], points[t], *units, n_threads // across)
        return w[s] / w.sum() * w[t] * cost

    total = min(member.weights.total for member in members)
    return math.ldexp(math.fsum(parallel_map(bound, pairs, across)) * total, 2 * exponent)

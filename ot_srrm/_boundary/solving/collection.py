"""Solves all the pairs between two collections of checked clouds, a tile at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._algorithms.core.outcome import report_nothing
from ..._algorithms.marginals.quantising import fine_units
from ..._algorithms.methods import RRM, Entropic
from ..._algorithms.threads import parallel_map
from ..._algorithms.tiles import Prepared, rotations_for, tile_costs
from ..._cython import Floats
from ..._cython.core.interrupts import checkpoint
from ..checks.call import Arrays, Call
from ..checks.collection import Member
from ..checks.pair import Pair, check_pair
from ..checks.points import Scale, safe_scale
from ..checks.warning import warn
from . import fast_path
from .batch import solver_for
from .divergence import Own, divergence_beside
from .progress import progress
from .soft_pair import SoftPair
from .solution import Proof, Solution
from .status import is_a_miss
from .workers import Workers

_TILE_BYTES = 2**19  # of each side's points, so that a tile stays in the cache
_SMALLEST_THREADED_CLOUD = 2048  # a smaller one is ordered before a thread gets the GIL
_JOBS_PER_SMALL_TILE = 16  # more spread a tile's Python over more pairs, but balance worse

Miss = tuple[float, str]  # a gap or an error above tol, and its status
Tile = tuple[Floats, list[Miss]]  # misses are returned, as a warning in another process is lost


def distances_between(
    call: Call, members: list[Member], n_sources: int, workers: Workers
) -> Floats:
    """The targets follow the sources. Without any, it is that of the sources with themselves."""
    scale = safe_scale(["the clouds"], [member.embedded for member in members], call.cost)
    if not isinstance(call.method, RRM):
        return _tiled(call, _solved_tile, members, n_sources, _side(call, members), workers)
    prepared, side = _prepare(members, scale, call.method, workers.n_threads)
    costs = _tiled(call, _ranked_tile, prepared, n_sources, side, workers)
    totals = np.array([[member.weights.total] for member in members[:n_sources]])
    if n_sources == len(members):  # they differ by rounding, which must not break the symmetry
        totals = np.maximum(totals, totals.T) if np.ptp(totals) else totals
    if call.cost.is_rooted:
        return np.ldexp(np.sqrt(costs), scale.exponent) * np.sqrt(totals)
    return np.ldexp(costs, call.cost.power * scale.exponent) * totals


def soft_distances(call: Call, members: list[Member], n_sources: int, workers: Workers) -> Floats:
    """The values between a collection's clouds with reg, where the diagonal is not 0."""
    assert isinstance(call.method, Entropic)
    is_debiased, own = call.method.is_debiased, []
    if is_debiased or (n_sources == len(members) and _is_symmetric(call)):
        solved = list(workers.run(_own, [(call, member) for member in members], report_nothing))
        _warn_of([miss for _, misses in solved for miss in misses])
        own = [each for each, _ in solved]
    if is_debiased:
        members = [member._replace(own=each) for member, each in zip(members, own, strict=True)]
    values = distances_between(call, members, n_sources, workers)
    if own and not is_debiased:
        np.fill_diagonal(values, [each.value for each in own])
    # With other totals than 1, or with the plain entropy, a value may be negative.
    return np.sign(values) * np.sqrt(abs(values)) if call.is_rooted else values


def _own(call: Call, member: Member) -> tuple[Own, list[Miss]]:
    term = SoftPair(call, _pair_of(call, member, member), 1, report_nothing)
    term.solve()
    return Own(term.value, term.value_error), _misses_of(term.solution())


def _pair_of(call: Call, x: Member, y: Member) -> Pair:
    return check_pair(call, Arrays(x.points, y.points, x.amounts, y.amounts))


def _misses_of(solution: Solution) -> list[Miss]:
    words, evidence = solution.notes.status, solution.evidence
    if not is_a_miss(words):
        return []
    return [(evidence.gap if isinstance(evidence, Proof) else evidence.marginal_error, words)]


def _warn_of(misses: list[Miss]) -> None:
    if misses:
        warn(f"pairwise: no proof for {len(misses)} of the pairs. The worst: {max(misses)[1]}")


def _tiled(
    call: Call, tile: Callable[..., Tile], clouds: list, n_sources: int, side: int, workers: Workers
) -> Floats:
    sources = clouds[:n_sources]
    targets = clouds[n_sources:] or sources
    is_symmetric = n_sources == len(clouds) and _is_symmetric(call)
    distances, misses = np.zeros((len(sources), len(targets))), []
    places = [
        (slice(s, s + side), slice(t, t + side))
        for s in range(0, len(sources), side)
        for t in range(s if is_symmetric else 0, len(targets), side)
    ]
    jobs = [(call, sources[s], targets[t], is_symmetric and s == t) for s, t in places]
    with progress(call.verbose, "pairwise", len(jobs)) as report:
        for place, (found, missed) in zip(places, workers.run(tile, jobs, report), strict=True):
            distances[place] = found
            misses += missed
    _warn_of(misses)
    return distances + distances.T if is_symmetric else distances


def _is_symmetric(call: Call) -> bool:
    """Whether the values are symmetric with a zero diagonal. A tabulated cost's may not be."""
    return not call.cost.matrix and not (call.relaxation and len(set(call.relaxation.rho)) > 1)


def _prepare(
    members: list[Member], scale: Scale, method: RRM, n_threads: int
) -> tuple[list[Prepared], int]:
    """The clouds as tiles take them, and how many make a tile's side."""
    largest = max((member.embedded.values for member in members), key=len)
    rotations = rotations_for(method, largest.shape[1], len(largest))
    n_threads = n_threads if len(largest) >= _SMALLEST_THREADED_CLOUD else 1
    is_weighted = any(member.weights.positive is not None for member in members)

    def prepare(member: Member) -> Prepared:
        units = fine_units(member.weights.side()) if is_weighted else None
        return Prepared.of(
            scale.of(member.embedded.values), member.weights.positive, units, rotations
        )

    prepared = parallel_map(prepare, members, n_threads)
    # The side does not depend on the workers, so neither does the rounding.
    return prepared, max(1, min(_TILE_BYTES // largest.nbytes, len(members) // 8, 256))


def _ranked_tile(call: Call, sources: list[Prepared], targets: list[Prepared], upper: bool) -> Tile:
    return tile_costs(sources, targets, call.cost.metric, upper), []


def _side(call: Call, members: list[Member]) -> int:
    if not fast_path.applies(call):
        return 2
    size = sum(len(member.points) for member in members) // len(members)
    n_pairs = _JOBS_PER_SMALL_TILE * (
        fast_path.problems_per_job(size**2, members[0].points.shape[1]) - 1
    )
    return max(2, min(math.isqrt(n_pairs), len(members) // 4, 256))


def _solved_tile(call: Call, sources: list[Member], targets: list[Member], upper: bool) -> Tile:
    """Solves a tile's pairs. With `upper`, those up to the diagonal stay 0."""
    distances, misses = np.zeros((len(sources), len(targets))), []
    is_open = ~np.tri(*distances.shape, dtype=bool) if upper else np.ones(distances.shape, bool)
    if fast_path.applies(call):
        _solve_small(call, sources, targets, is_open, distances)
    for s, t in np.argwhere(is_open):
        checkpoint()
        x, y = sources[s], targets[t]
        if x.own:
            solution = divergence_beside(call, _pair_of(call, x, y), (x.own, y.own), report_nothing)
        else:
            solution = solver_for(call)(call, _pair_of(call, x, y), 1, report_nothing)
        distances[s, t] = solution.value
        misses += _misses_of(solution)
    return distances, misses


def _solve_small(
    call: Call, sources: list[Member], targets: list[Member], is_open: Any, distances: Floats
) -> None:
    """Fills in the open pairs that the fast path solves, and closes them."""
    sides = sources, targets
    clouds = [[member.embedded.values for member in side] for side in sides]
    n_entries = np.outer(list(map(len, clouds[0])), list(map(len, clouds[1])))
    pairs = np.argwhere(
        is_open & fast_path.is_small(call, n_entries, clouds[0][0].shape[1], False)
    ).copy()
    if not len(pairs):
        return
    weights = [[member.amounts for member in side] for side in sides]
    kernel = fast_path.kernel_for(
        call, [*clouds, *weights], len(pairs), pairs=pairs, keeps_plans=False
    )
    kernel.solve(0, len(pairs))
    distances[*pairs.T] = np.sqrt(kernel.values) if call.cost.is_rooted else kernel.values
    is_open[*pairs.T] = kernel.n_entries < 0

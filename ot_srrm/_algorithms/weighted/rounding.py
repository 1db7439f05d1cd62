"""From real flows that nearly meet the marginals to whole ones that do, on a forest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._cython import Floats, Indices, Units
from ..._cython.newton.steps import SmoothedDual
from ..._cython.simplex.vertices import cancel_cycles, repair_marginals
from ..core.edges import Edges
from ..core.marginal import MOST_UNITS, MarginalKind
from ..core.problem import Problem
from .dummies import Dummies


class _Loads(NamedTuple):
    """Of the sources and then the targets."""

    loads: Units
    rooms: Units  # how much more each may take, and how much less
    is_fixed: NDArray[np.bool_]
    is_narrow: NDArray[np.bool_]


def rounded(
    problem: Problem,
    edges: Edges,
    dual: SmoothedDual,
    places: Indices,
    dummies: Dummies | None,
    allowed: float,
) -> Units | None:
    """Flows on the edges, unless the repair fails. Source i lies near target ``places[i]``."""
    flows, real_loads, real_rooms = dual.plan()
    if not max(flows.sum(), real_loads[len(problem.source) :].sum()) < 2 * MOST_UNITS:
        return None
    # Coarse units are cut finer. On a forest with whole marginals the flows are whole again.
    scale = max(MOST_UNITS // problem.total, 1) if problem.is_balanced else 1
    units = np.concatenate([side.units for side in problem.measures]) * scale
    mass = dummies.mass if dummies else None
    wanted = _whole_loads(problem, dual, units, real_loads, real_rooms, mass)
    edges = edges._replace(flows=(flows * scale).astype(np.int64))
    if not _repair(problem, edges, dual.slacks, wanted, mass, allowed):
        return None
    used = np.flatnonzero(edges.flows)
    # Cycles through the dummies are long, and only whole weights, with their even units, need them.
    dummies = dummies if mass and not (np.bitwise_or.reduce(units) | mass) % 64 else None
    edges.flows[used] = _on_a_forest(problem, edges.select(used), places, dummies) // scale
    return edges.flows


def _whole_loads(
    problem: Problem,
    dual: SmoothedDual,
    units: Units,
    real_loads: Floats,
    real_rooms: Floats,
    mass: int | None,
) -> _Loads:
    n, m = problem.shape
    kinds = np.repeat(dual.kinds, problem.shape)
    is_fixed, is_capped = kinds == MarginalKind.FIXED, kinds == MarginalKind.CAPPED
    most = np.where(is_capped, units, 2 * MOST_UNITS)
    loads = np.where(is_fixed, units, np.minimum(real_loads.astype(np.int64), most))
    rooms = np.minimum(real_rooms.clip(max=MOST_UNITS).astype(np.int64), [most - loads, loads])
    moved = mass or int(loads[:n].sum())
    for side in slice(n), slice(n, None):
        if amount := moved - int(loads[side].sum()):
            _share_out(amount, loads[side], rooms[:, side])
    # Rooms far below the errors would only upset the balance. They keep what rounding down left.
    is_narrow = ~is_capped & (real_rooms < 4 * dual.error * real_loads)
    rooms = np.minimum(rooms, np.where(is_narrow, n + m, MOST_UNITS))
    return _Loads(loads, rooms, is_fixed, is_narrow)


def _repair(
    problem: Problem,
    edges: Edges,
    slacks: NDArray[np.float32],
    wanted: _Loads,
    mass: int | None,
    allowed: float,
) -> bool:
    """Changes the flows until they give the loads, and says whether they are feasible."""
    (loads, rooms, is_fixed, is_narrow), n = wanted, len(problem.source)
    # A penalised point may miss its load, at about its reach for each unit.
    reach = max(side.marginal.reach(side.units) for side in problem.measures)
    tolerated = allowed * problem.total / reach / 16
    for is_last in problem.is_balanced, True:
        lacks = loads - np.concatenate(problem.loads(edges.entries()))
        missing = mass and mass - int(loads[:n].sum())
        if repair_marginals(edges, slacks, lacks, rooms, missing, tolerated) or reach < np.inf:
            return True
        if is_last:
            break
        loads = lacks + np.concatenate(problem.loads(edges.entries()))
        # What no edge can carry stays where it is.
        rooms[0] = np.where(is_narrow & ~is_fixed, MOST_UNITS, rooms[0])
        rooms[1] = loads * ~is_fixed
    return False


def _on_a_forest(problem: Problem, plan: Edges, places: Indices, dummies: Dummies | None) -> Units:
    """With the dummies it is a vertex, and so whole where the weights are."""
    joined, m = (dummies.joined(plan) if dummies else plan), len(problem.target) + bool(dummies)
    places = np.r_[places, np.int32(2**30)]  # the dummy is near no target
    forest = joined.select(used := np.flatnonzero(joined.flows))
    cancel_cycles(forest.entries(), forest.costs, places, m, problem.n_threads)
    joined.flows[used] = forest.flows
    return dummies.left_out(joined) if dummies else joined.flows


def _share_out(amount: int, loads: Units, rooms: Units) -> None:
    """Adds what fits of the amount to the loads, in proportion to their rooms."""
    room = rooms[int(amount < 0)]
    changes = (room * np.clip(amount / (room.sum(dtype=float) + 1), -0.9, 0.9)).astype(np.int64)
    loads += changes
    rooms += [-changes, changes]

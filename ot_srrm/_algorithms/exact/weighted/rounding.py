"""From real flows that nearly meet the marginals to whole ones that do, on a forest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._cython import Floats, Units
from ...._cython.core.edges import sums_at
from ...._cython.newton.steps import SmoothedDual
from ...._cython.simplex.vertices import cancel_cycles, repair_marginals
from ...core.coupling import Coupling
from ...core.edges import Edges
from ...core.integer_problem import CloudProblem, IntegerProblem
from ...core.marginal import MOST_UNITS, MarginalKind
from ...marginals.partial import filled_in_turn
from ...rrm.merging import merged_rrm
from ...threads import free_of
from .restricted import Restricted

# Over the edges, for a repair. Where mass can also be sent directly, it gives up sooner.
_MOST_PASSES, _FEW_PASSES = 64, 12
_N_PLANS = 8  # of merged RRM, for that mass; more hardly make it cheaper


class _Loads(NamedTuple):
    """The loads of the sources and then of the targets."""

    loads: Units
    residuals: Units  # capacities: how much more each may take, and how much less
    is_fixed: NDArray[np.bool_]
    is_narrow: NDArray[np.bool_]


def rounded(restricted: Restricted, dual: SmoothedDual, allowed: float) -> Edges | None:
    """The edges with the dual's flows as whole ones, unless the repair fails. Some may be new."""
    problem, edges, dummies = restricted.problem, restricted.edges, restricted.dummies
    (n, m), (real_loads, real_residuals) = problem.shape, dual.loads()
    if not max(real_loads[:n].sum(), real_loads[n:].sum()) < 2 * MOST_UNITS:
        return None
    # Coarse units are cut finer. On a forest with whole marginals the flows are whole again.
    scale = max(MOST_UNITS // problem.total, 1) if problem.is_balanced else 1
    units = np.concatenate([side.units for side in problem.measures]) * scale
    mass = dummies.mass if dummies else None
    wanted = _whole_loads(problem, dual, units, real_loads, real_residuals, mass)
    edges = edges._replace(flows=dual.flows(scale))
    if problem.is_balanced and isinstance(problem, CloudProblem):
        edges = _balanced(problem, edges, dual.slacks, wanted)
    elif not _repair(restricted, edges, dual.slacks, wanted, allowed):
        return None
    places = restricted.best_targets[:, 0].copy()
    cancel_cycles(edges.entries(), edges.costs, places, m, free_of(problem.n_threads))
    return edges._replace(flows=edges.flows // scale) if scale > 1 else edges


def _balanced(
    problem: CloudProblem, edges: Edges, slacks: NDArray[np.float32], wanted: _Loads
) -> Edges:
    """Between balanced clouds a repair cannot fail, as any pair can take what it leaves."""
    lacks = wanted.loads - np.concatenate(problem.loads(edges.entries()))
    if repair_marginals(edges, slacks, lacks, wanted.residuals, None, 0, _FEW_PASSES):
        return edges
    return _sent_directly(problem, edges, wanted.loads)


def _sent_directly(problem: CloudProblem, edges: Edges, loads: Units) -> Edges:
    """Adds edges from the sources that have mass left to the targets that lack it."""
    wanted = np.split(loads, [len(problem.source)])
    for side, ends in enumerate((edges.rows, edges.cols)):
        surplus = sums_at(ends, edges.flows, len(wanted[side])) - wanted[side]
        entries = np.flatnonzero((surplus > 0).take(ends))
        entries = entries[np.argsort(ends[entries], kind="stable")]
        points, firsts = np.unique(ends[entries], return_index=True)
        edges.flows[entries] -= filled_in_turn(
            surplus[points], firsts.astype(np.int32), edges.flows[entries]
        )
    lacks = list(map(np.subtract, wanted, problem.loads(edges.entries())))
    direct = problem.coupled_rest(lacks, lambda rest: merged_rrm(rest, _N_PLANS, 0))
    return Edges.of(problem, Coupling.joined(edges.entries(), direct))


def _whole_loads(
    problem: IntegerProblem,
    dual: SmoothedDual,
    units: Units,
    real_loads: Floats,
    real_residuals: Floats,
    mass: int | None,
) -> _Loads:
    n, m = problem.shape
    kinds = np.repeat(dual.kinds, problem.shape)
    is_fixed, is_capped = kinds == MarginalKind.FIXED, kinds == MarginalKind.CAPPED
    most = np.where(is_capped, units, 2 * MOST_UNITS)
    loads = np.where(is_fixed, units, np.minimum(real_loads.astype(np.int64), most))
    residuals = np.minimum(
        real_residuals.clip(max=MOST_UNITS).astype(np.int64), [most - loads, loads]
    )
    moved = mass or int(loads[:n].sum())
    for side in slice(n), slice(n, None):
        if amount := moved - int(loads[side].sum()):
            _share_out(amount, loads[side], residuals[:, side])
    # Residuals far below the errors would only upset the balance. They keep what rounding left.
    is_narrow = ~is_capped & (real_residuals < 4 * dual.error * real_loads)
    residuals = np.minimum(residuals, np.where(is_narrow, n + m, MOST_UNITS))
    return _Loads(loads, residuals, is_fixed, is_narrow)


def _repair(
    restricted: Restricted,
    edges: Edges,
    slacks: NDArray[np.float32],
    wanted: _Loads,
    allowed: float,
) -> bool:
    """Changes the flows until they give the loads, and says whether they are feasible."""
    problem, dummies = restricted.problem, restricted.dummies
    (loads, residuals, is_fixed, is_narrow), n = wanted, len(problem.source)
    mass, first_slacks = None, slacks
    if dummies:  # an edge that costs far more than its ends would pay to stay is a last resort
        mass, dearest = dummies.mass, dummies.dearest(restricted.f, restricted.g)
        first_slacks = np.where(edges.costs > dearest + abs(dearest), np.float32(np.inf), slacks)
    # A penalised point may miss its load, at about its stiffness for each unit.
    stiffness = max(side.marginal.stiffness(side.units) for side in problem.measures)
    tolerated = allowed * problem.total / stiffness / 16
    for is_last in False, True:
        lacks = loads - np.concatenate(problem.loads(edges.entries()))
        missing = mass and mass - int(loads[:n].sum())
        lengths = slacks if is_last else first_slacks
        if repair_marginals(edges, lengths, lacks, residuals, missing, tolerated, _MOST_PASSES):
            return True
        if stiffness < np.inf:
            return True
        if is_last:
            break
        loads = lacks + np.concatenate(problem.loads(edges.entries()))
        # What no edge can carry stays where it is.
        residuals[0] = np.where(is_narrow & ~is_fixed, MOST_UNITS, residuals[0])
        residuals[1] = loads * ~is_fixed
    return False


def _share_out(amount: int, loads: Units, residuals: Units) -> None:
    """Adds what fits of the amount to the loads, in proportion to their residuals."""
    residual = residuals[int(amount < 0)]
    changes = (residual * np.clip(amount / (residual.sum(dtype=float) + 1), -0.9, 0.9)).astype(
        np.int64
    )
    loads += changes
    residuals += [-changes, changes]

"""Reaches a small reg through larger ones, each of which starts the next.

Clouds are only as fine as each reg can resolve. If the steps stall, an imbalance was missed while
it was easy to mend. The last resort is a slower descent, with closer solves and larger samples.
"""

from collections.abc import Iterator

import numpy as np

from ..._cython import Floats
from ..core.outcome import Duals
from ..geometry.base import TARGETS
from ..geometry.matrices import SparseCosts
from .newton import SampledNewton
from .problem import COLDEST, Estimate, SoftProblem
from .run import SoftRun

COOLING = 4  # from one reg to the next; halved once the steps struggle
_NEAR = 0.4  # the error at which a stage takes its last step, unless the problem is hard
_CLOSER = 13  # by so much less for each degree of care: from 0.4 to 0.03, as in scaling.py
_CLOSEST = 1e-6  # error that a stage aims at; the next one would undo any more
_HOTTEST = 1 / 4  # of the costs' spread: a reg at which steps from 0 do not fail
_CELL_RADIUS = 0.6  # of the distance that costs reg; a source then has a few targets that matter
# Cells must have so many times fewer pairs than the points. At the last reg they are an extra
# stage, which saves the points about one pass.
_SAVING, _LAST_SAVING = 3, 10
_MOST_CARE = 3
_SETBACKS = 3  # of a first attempt; after so many, an exact start is the faster way on
_GAP = 1e4  # costs so far above the next lower ones are taken to stand for forbidden pairs


def by_newton(run: SoftRun) -> Iterator[Estimate]:
    """It gives up a descent whose steps keep failing, and may then have no estimate."""
    if run.initial:
        yield from SampledNewton(run, _SETBACKS).estimates(run.problem, run.initial[TARGETS])
    if run.may_go_on or not run.initial:
        yield from _cooled(run, SampledNewton(run, _SETBACKS), 0)


def by_slow_cooling(run: SoftRun) -> Iterator[Estimate]:
    newton = SampledNewton(run)
    for care in range(1, _MOST_CARE + 1):
        newton.widen(run.problem)
        yield from _cooled(run, newton, care)
        if not run.may_go_on:
            return


def _cooled(run: SoftRun, newton: SampledNewton, care: int) -> Iterator[Estimate]:
    if found := _descend(run, newton, run.problem, run.tol, care):
        for estimate in newton.estimates(*found):
            yield estimate
        run.is_settled = estimate.error <= max(run.tol, found[0].floor(estimate.duals))


def _descend(
    run: SoftRun, newton: SampledNewton, problem: SoftProblem, tol: float, care: int
) -> tuple[SoftProblem, Floats] | None:
    """The problem at the least reg that float64 allows, and the targets' potential near it."""
    if problem.has_points:
        spread = run.cells.spread
    else:
        spread = matrix_spread(problem.geometry.matrix(), skips_gaps=care < 1)
    last: tuple[SoftProblem, Duals] | None = None
    reg, aim = schedule(_HOTTEST * spread, problem.reg)[0], max(tol, _CLOSEST)
    while reg >= problem.reg and run.may_go_on:
        level, is_hard = _level(run, problem, reg), newton.has_struggled or care > 0
        if level is problem:
            break
        # A coarse level costs little, and so is solved closely.
        near = _NEAR / _CLOSER ** (is_hard + care) * sum(level.shape) / sum(problem.shape)
        last = level, newton.approach(level, _carried(last, level), max(near, aim), aim)
        if newton.has_given_up and run.may_go_on:
            return None
        if reg < COLDEST * max(level.size_of(last[1]), COLDEST * spread):
            problem = problem.at(reg)
        reg /= 2 if newton.has_struggled or care > 0 else COOLING
    return problem, _carried(last, problem)


def schedule(hottest: float, reg: float) -> list[float]:
    """From about the hottest down to reg itself."""
    regs = [reg]
    while regs[-1] < hottest:
        regs.append(COOLING * regs[-1])
    return regs[::-1]


def matrix_spread(matrix: Floats | SparseCosts | tuple, skips_gaps: bool = True) -> float:
    """About how far a row's costs lie above its least.

    Potentials of the size of a cost that only forbids its pair would have no digits left for the
    other costs. So such costs count only once a descent has failed without them.
    """
    if isinstance(matrix, SparseCosts):
        some = matrix.costs[None, :: len(matrix.costs) // 1021 + 1]
    else:
        some = np.asarray(matrix)[:: len(matrix) // 3 + 1]
    with np.errstate(invalid="ignore"):  # a row may be all forbidden
        excess = (some - some.min(1, keepdims=True)).ravel()
    excess = np.sort(excess[(excess > 0) & (excess < np.inf)])
    if not len(excess):
        return 0.0
    gaps = (excess[1:] > _GAP * excess[:-1]).nonzero()[0]
    if not skips_gaps:
        return float(excess[-1])
    return float(excess[(gaps[-1] if len(gaps) else len(excess) - 1) * 3 // 4])


def _level(run: SoftRun, problem: SoftProblem, reg: float) -> SoftProblem:
    """The problem at a reg, between cells if those are far fewer than the points."""
    if problem.has_points:
        cells = run.cells
        cuts = cells.even_starts(_CELL_RADIUS * cells.radius_at(reg))
        saving = _LAST_SAVING if reg == problem.reg else _SAVING
        if len(cuts[0]) * len(cuts[1]) < problem.n_pairs / saving:
            return cells.between_centres(cuts, reg)
    return problem.at(reg)


def _carried(last: tuple[SoftProblem, Duals] | None, level: SoftProblem) -> Floats:
    """The targets' potential on this level, from the potentials on the last."""
    if last is None:
        return -level.sides[TARGETS].with_offset(np.zeros(level.shape[TARGETS]))
    before, duals = last
    if before.geometry is level.geometry:
        return duals[TARGETS]
    return extended(before, duals, level, TARGETS, 1e-2)


def extended(
    solved: SoftProblem, duals: Duals, other: SoftProblem, side: int, accuracy: float
) -> Floats:
    """The potential that suits one side of other clouds, beside the solved problem's other side."""
    return solved.with_side(side, other).fitted(side, duals[1 - side], accuracy)

"""Rigid alignment: which starts there are, and which of them get a transport.

It minimises sum(P[i, j] * |s R x[i] + t - y[j]|^2) over plans P and motions (s, R, t). The starts
are the given pose, turns of the principal axes, and poses that fit the nearest points. All descend
on cells. As cells blur a small overlap, the given and the fitting poses also reach the points as
they are.
"""

from typing import NamedTuple

import numpy as np

from ..core.certificate import Certificate, feasible_beside
from ..core.integer_problem import CloudProblem
from ..core.outcome import Outcome
from ..geometry.base import SOURCES
from .descent import Iterate, Settings, contenders, descend, minimise
from .frames import turns
from .rigid.motions import Freedom, Motion
from .rigid.own_frames import in_own_frames, into_frames, out_of_frames
from .rigid.scans import Scans
from .rigid.steps import Rigid, on_cells

_N_STARTS = 49  # the given pose, and each signed order of three axes
_FOR_PARTS = 4  # times as many turns, since parts of a shape have axes of their own


class Alignment(NamedTuple):
    motion: Motion
    transport: Outcome | None  # from the moved source, if it was dear enough to keep
    is_converged: bool


class _Rival(NamedTuple):
    floor: float  # once a loss is below it, the pose needs no transport
    pose: Motion


def procrustes(
    problem: CloudProblem, given: Motion, reflection: bool, scale: bool, settings: Settings
) -> Alignment:
    """The best end of all starts. Without `scale`, the given motion's scale is kept."""
    freedom = Freedom(reflection, scale)
    framed, source, target = in_own_frames(problem, freedom)
    end = _search(Rigid(framed, freedom), into_frames(given, source, target, scale), settings)
    motion, transport = end.solved
    if transport:
        duals = tuple(potential * target.unit**2 for potential in transport.duals)
        transport = transport._replace(duals=duals)
    return Alignment(out_of_frames(motion, source, target), transport, end.is_converged)


def _search(finest: Rigid, given: Motion, settings: Settings) -> Iterate:
    problem, freedom, d = finest.problem, finest.freedom, finest.problem.dimension
    count = settings.n_init or _N_STARTS
    n_turns = (count - 1) * (1 if problem.is_balanced else _FOR_PARTS)
    scans = Scans(problem, freedom, settings)
    scale = scans.ratio_of_spreads if freedom.may_scale else given.scale
    rotations = turns((d, d), n_turns + 1, settings.seed, freedom.may_mirror)[:n_turns]
    turned = [Motion(rotation, np.zeros(d), scale) for rotation in rotations]
    fitting = scans.fitting_poses(given, turned, count - 1)
    settings.report(f"{len(fitting)} poses fit the nearest points")

    budget = 16 * (n_turns + 1) + problem.size // 8
    levels = [Rigid(cells, freedom) for cells in on_cells(problem)]
    runs = _runs(*turned)
    if levels:
        runs = contenders(levels, _runs(given, *fitting) + runs, settings, budget)
        runs = runs[: max(budget // problem.size, 1)]
    if finest.is_small:
        return minimise([finest], _runs(given, *fitting) + runs, settings, budget)
    rivals = _rivals(finest, scans, given, fitting, runs, finest.tol(settings))
    best = _best_first_step(finest, rivals, settings)
    return descend(finest, [best], settings.n_steps, settings)[0]


def _rivals(
    finest: Rigid,
    scans: Scans,
    given: Motion,
    fitting: list[Motion],
    from_cells: list[Iterate],
    tol: float,
) -> list[_Rival]:
    """The given pose, those from the cells and the one that fits best, the likeliest first."""
    poses = [*(run.state for run in from_cells), given]
    rivals = [_Rival(scans.misfit(pose), pose) for pose in poses]
    if fitting:
        fit = min((_Rival(scans.misfit(pose), pose) for pose in fitting), key=lambda x: x.floor)
        leader, misfit = from_cells[0], rivals[0].floor
        # Where all mass must move, nearest points are the partners only if they are much nearer.
        margin = misfit / 2 if finest.problem.is_balanced else tol * leader.loss
        if not finest.have_met(leader, Iterate(fit.pose)):
            rivals.append(fit)
        elif fit.floor < misfit - margin:
            # One pose, as the cells and as the nearest points see it. The cells' version counts
            # only if the other turns out dearer than it was on the cells.
            rivals[0] = _Rival(max(misfit, leader.loss), leader.state)
            rivals.append(fit)
    return sorted(rivals, key=lambda rival: rival.floor)


def _best_first_step(finest: Rigid, rivals: list[_Rival], settings: Settings) -> Iterate:
    """Spares the transport of each pose that a cheaper bound rules out."""
    (best,) = descend(finest, _runs(rivals[0].pose), 1, settings)
    for floor, pose in rivals[1:]:
        if floor < best.loss and finest.may_beat(pose, best.loss):
            (run,) = descend(finest, _runs(pose), 1, settings)
            best = run if run.loss < best.loss else best
    return best


def _runs(*poses: Motion) -> list[Iterate]:
    return list(map(Iterate, poses))


def proof_for(problem: CloudProblem, known: Outcome) -> Certificate:
    """The known plan and targets' potential, for the same clouds in another frame or precision."""
    assert known.duals is not None
    g = known.duals[1]
    return Certificate.of(problem, known.plan, feasible_beside(problem.geometry, SOURCES, g), g)

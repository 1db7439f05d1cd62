"""The three solvers behind one interface: a problem in, an answer out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .certified.dense import solve_matrix
from .certified.relaxed_matrix import MatrixProblem, unbalanced_on_matrix
from .certified.solver import Potentials, Report, certified_transport
from .core.certificate import below_rounding
from .core.problem import Coupling, Indices, Problem
from .rrm.merging import merge, merged_rrm
from .srrm.anchors import screen_with_anchors
from .srrm.refinement import refined_srrm
from .srrm.screening import Screening


class Start(NamedTuple):
    """What the caller already knows."""

    perm: Indices | None = None
    potentials: Potentials | None = None


@dataclass(frozen=True)
class Answer:
    coupling: Coupling
    potentials: Potentials | None = None
    log: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RRM:
    n_plans: int
    seed: int

    def solve(self, problem: Problem, start: Start, report: Report) -> Answer:
        return Answer(_with_start(problem, merged_rrm(problem, self.n_plans, self.seed), start))


@dataclass(frozen=True)
class SRRM:
    n_rounds: int
    n_anchors: int
    n_plans: int
    refine: bool
    seed: int

    def solve(self, problem: Problem, start: Start, report: Report) -> Answer:
        rng = np.random.default_rng(self.seed)
        if self.refine:
            coupling, counts = refined_srrm(problem, self.n_rounds, self.n_plans, rng, report)
        elif self.n_rounds:
            screening = Screening(problem, report)
            coupling = screen_with_anchors(
                screening, self.n_rounds, self.n_anchors, self.n_plans, rng
            )
            counts = screening.counts
        else:
            coupling, counts = merged_rrm(problem, self.n_plans, rng), []
        return Answer(_with_start(problem, coupling, start), log={"unresolved": counts})


@dataclass(frozen=True)
class Certified:
    tol: float
    max_iter: int | None

    def solve(self, problem: Problem, start: Start, report: Report) -> Answer:
        stages: list[str] = []

        def count(stage: str) -> None:
            stages.append(stage)
            report(stage)

        if not isinstance(problem, MatrixProblem):
            proof = certified_transport(problem, self.tol, self.max_iter, start.potentials, count)
        elif any(cloud.marginal.is_anchored for cloud in problem.clouds):
            proof = unbalanced_on_matrix(problem, self.tol, self.max_iter, count)
        else:
            return _exactly(problem)
        return Answer(proof.coupling, (proof.f, proof.g), {"n_iter": len(stages)})


Method = RRM | SRRM | Certified


def _exactly(problem: MatrixProblem) -> Answer:
    """Balanced or partial transport, whose costs may be negative."""
    source, target = problem.clouds
    coupling, f, g = solve_matrix(problem, problem.matrix)
    potentials = below_rounding(source.clipped(f), 0), below_rounding(target.clipped(g), 0)
    return Answer(coupling, potentials, {"n_iter": 1})


def _with_start(problem: Problem, coupling: Coupling, start: Start) -> Coupling:
    return (
        coupling if start.perm is None else merge(problem, coupling, Coupling.of_perm(start.perm))
    )

"""The paper's Algorithm 2: screening with anchors, then an optimal finish."""

import numpy as np

from ..._cython import Floats
from ..._cython.core.clouds import bounding_box
from ..core.coupling import Coupling
from ..core.integer_problem import Cloud, CloudProblem
from ..exact_solver import certified_transport
from ..rrm.merging import merged_rrm
from .screening import Screening

_NOISE = 0.05  # of the unresolved cloud's span
_LEAST_SPAN = 1e-3  # of the data's span
_LARGEST_EXACT_RESIDUAL = 2048  # beyond, an exact finish would take longer than the screening
_RESIDUAL_TOLERANCE = 1e-3  # far below what the screening itself loses


def screen_with_anchors(
    screening: Screening, n_rounds: int, n_anchors: int, n_plans: int, rng: np.random.Generator
) -> Coupling:
    problem = screening.problem
    box = bounding_box(np.vstack([bounding_box(cloud.points) for cloud in problem.clouds]))
    for _ in range(n_rounds):
        if not screening.n_unresolved:
            screening.counts.append(0)
            continue
        rest = screening.rest()
        anchors = [_sample_near(cloud.points, n_anchors, box, rng) for cloud in rest.clouds]
        padded = (Cloud.uniform(np.vstack([cloud.points, *anchors])) for cloud in rest.clouds)
        partners = merged_rrm(rest.between(*padded), n_plans, rng).perm()[: rest.size]
        screening.fix(partners, partners < rest.size)
    return screening.finish(_assign_optimally)


def _sample_near(points: Floats, count: int, box: Floats, rng: np.random.Generator) -> Floats:
    span = np.maximum(np.ptp(bounding_box(points), axis=0), _LEAST_SPAN * np.ptp(box, axis=0))
    anchors = rng.standard_normal((count, *points.shape))
    anchors *= _NOISE * span
    anchors += points
    return anchors.clip(*box, out=anchors).reshape(-1, points.shape[1])


def _assign_optimally(problem: CloudProblem) -> Coupling:
    tol = 0 if problem.size <= _LARGEST_EXACT_RESIDUAL else _RESIDUAL_TOLERANCE
    return certified_transport(problem, tol).plan

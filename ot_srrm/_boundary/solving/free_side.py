"""If one side pays no penalty, each point of the other goes to its cheapest partner."""

import numpy as np

from ..._algorithms.certified.relaxed_matrix import MatrixSearch
from ..._algorithms.core.certificate import below_rounding
from ..._algorithms.core.matrix import MatrixProblem
from ..._algorithms.core.problem import Coupling, Problem, indices
from ..._algorithms.core.search import search_once
from ..._algorithms.marginals.kl import KL
from ..._algorithms.marginals.l2 import L2
from ..._algorithms.marginals.tv import TV
from ..._algorithms.methods import Answer


def with_free_side(problem: Problem, side: int) -> Answer:
    free, own = problem.clouds[side], problem.clouds[1 - side]
    zeros, marginal, loads = np.zeros(len(free)), own.marginal, own.units
    if isinstance(problem, MatrixProblem):
        found = MatrixSearch(problem).best(1 - side, zeros, 1)
    else:
        found = search_once(free.points, zeros, own.points, problem.metric, problem.n_threads)
    costs = below_rounding(found.least.clip(max=1e300), problem.dimension).clip(problem.least_cost)
    if isinstance(marginal, TV):
        loads = loads * (costs < marginal.rho)
    elif isinstance(marginal, KL | L2):
        ratios = found.least / marginal.rho
        lost = -np.expm1(-ratios) * loads if isinstance(marginal, KL) else ratios.clip(max=loads)
        loads = (loads - np.rint(lost).astype(np.int64)).clip(0)
    plan, h = Coupling(indices(len(own)), found.points[:, 0], loads), own.clipped(costs)
    plan, potentials = (plan, (h, zeros)) if side else (plan.transposed(), (zeros, h))
    return Answer(plan, potentials, {"n_iter": 1})

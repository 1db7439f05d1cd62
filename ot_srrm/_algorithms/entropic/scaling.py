"""Sinkhorn's scaling of a kernel that is small enough to store, with Anderson's acceleration.

A step costs two products with the kernel, far less than a pass that works out exponentials. It
takes more of them as reg falls, so the route gives up after about the time of Newton's method.
"""

from collections.abc import Iterator

import numpy as np

from ..._cython.entropic.scaling import StoredKernel
from ..geometry.base import SOURCES, TARGETS
from ..geometry.matrices import SparseGeometry
from .cooling import matrix_spread, schedule
from .problem import COLDEST, Estimate
from .run import SoftRun

MOST_STORED = 2**21  # entries, which then stay in the cache
_MOST_SWEEPS = 400
NEAR = 0.03  # the error that ends a stage at a larger reg
_HOTTEST = 1 / 16  # of the costs' spread: a reg at which steps from 0 are few
_HANDED_ON = 1e-3  # from an error below it, Newton's method needs no cooling of its own


def can_store(run: SoftRun) -> bool:
    problem = run.problem
    return not (isinstance(problem.geometry, SparseGeometry) or problem.has_caps) and run.may_go_on


def most_sweeps(max_iter: int | None) -> int:
    """The other routes are left half of the iterations."""
    return _MOST_SWEEPS if max_iter is None else min(_MOST_SWEEPS, max_iter // 2)


def by_scaling(run: SoftRun) -> Iterator[Estimate]:
    problem = run.problem
    costs = np.asarray(problem.geometry.soft_matrix())
    g = run.initial[TARGETS].copy() if run.initial else np.zeros(problem.shape[TARGETS])
    kernel = StoredKernel(costs, *problem.weights, *problem.rho, g)
    most = most_sweeps(run.max_iter)
    hottest = 0.0 if run.initial else _HOTTEST * matrix_spread(costs)
    for reg in schedule(hottest, problem.reg):
        tol = run.tol if reg == problem.reg else max(run.tol, NEAR)
        if not (error := kernel.solve(reg, tol, most)) <= tol:
            break
    n_counted = 0
    while True:
        run.count(problem, error, kernel.n_iter - n_counted)
        if not error <= tol:
            break
        log_sums, wanted, loads, mass, plan, linear = kernel.finish()
        duals, total = (problem.potential_for(SOURCES, log_sums), g.copy()), wanted.sum()
        if problem.reg <= COLDEST * abs(duals[SOURCES]).max():
            return
        run.dense_plan = plan
        sent = problem.weights[SOURCES]
        if growth := problem.growth(SOURCES):
            sent = sent * np.exp(growth * log_sums) / mass
        yield Estimate(duals, error, mass, linear, problem.reg, sent, wanted / total, loads / total)
        run.dense_plan, run.initial, n_counted = None, duals, kernel.n_iter
        if not run.tol < error:
            return
        if run.is_symmetric:
            g += (duals[SOURCES] - g) / 2
        error = kernel.solve(reg, tol := run.tol, most)
    if reg == problem.reg and error <= _HANDED_ON:
        run.initial = problem.fitted(SOURCES, g, 1e-3), g

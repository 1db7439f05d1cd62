"""Times one entropic solver on one problem, in a process that `benchmarks.entropic` starts.

This needs only NumPy and that solver, so it runs in any environment. Each solver yields its calls,
from the quickest to the most careful. They are tried until one meets the marginals.
"""

import faulthandler
import sys
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ITERATIONS = 100_000  # only the time cap stops a peer
STOPPED = "Timeout"  # what faulthandler writes as it ends the process

Answer = NDArray | tuple[NDArray, NDArray]  # the plan, or f and g in a b exp((f + g - C) / reg)
Calls = Iterator[Callable[[], Answer]]


class Problem(NamedTuple):
    """Between equal weights. Without `Y`, `X` is a square cost matrix."""

    reg: float
    tol: float
    X: NDArray
    Y: NDArray | None = None

    def costs(self) -> NDArray:
        if self.Y is None:
            return self.X
        costs = -2 * self.X @ self.Y.T
        costs += (self.X**2).sum(1)[:, None]
        costs += (self.Y**2).sum(1)
        return costs

    @property
    def weights(self) -> NDArray:
        return np.full(len(self.X), 1 / len(self.X))

    @property
    def euclidean_tol(self) -> float:
        """Misses with this Euclidean norm sum to at most `tol`."""
        return self.tol / len(self.X) ** 0.5


def marginal_error(problem: Problem, answer: Answer) -> float:
    """The sum of a marginal's misses, on the worse side."""
    plan, a = answer, problem.weights
    if isinstance(answer, tuple):
        f, g = (np.asarray(side, np.float64).ravel() for side in answer)
        plan = np.exp((f[:, None] + g - problem.costs()) / problem.reg) / len(a) ** 2
    return float(np.max([abs(plan.sum(axis) - a).sum() for axis in (0, 1)]))


def by_us(problem: Problem) -> Calls:
    import ot_srrm

    reg, tol, X, Y = problem
    if Y is None:
        yield partial(ot_srrm.sinkhorn, [], [], X, reg, stopThr=tol)
    else:
        yield lambda: ot_srrm.solve_sample(X, Y, reg=reg, tol=tol).duals


def by_pot(problem: Problem) -> Calls:
    import ot

    def solve(method: str) -> Answer:
        a, stop = problem.weights, problem.euclidean_tol
        return ot.sinkhorn(a, a, problem.costs(), problem.reg, method, ITERATIONS, stop)

    for method in "sinkhorn", "sinkhorn_log":
        yield partial(solve, method)


def by_regot(method: str, problem: Problem) -> Calls:
    import regot

    def solve(stop: float) -> Answer:
        # The transposed problem has the column order that RegOT wants, with no copy.
        a, costs = problem.weights, problem.costs().T
        return getattr(regot, method)(costs, a, a, problem.reg, stop, ITERATIONS).plan.T

    for share in 1, 0.1, 0.01:
        yield partial(solve, share * problem.euclidean_tol)


def by_ott(problem: Problem) -> Calls:
    import jax
    from ott.geometry import geometry, pointcloud
    from ott.solvers import linear

    reg, tol, X, Y = problem
    jax.config.update("jax_enable_x64", tol < 1e-4)  # float32 cannot reach such an error
    kind, arrays = (geometry.Geometry, [X]) if Y is None else (pointcloud.PointCloud, [X, Y])

    def potentials(*arrays: NDArray) -> Answer:
        found = linear.solve(kind(*arrays, epsilon=reg), threshold=tol, max_iterations=ITERATIONS)
        shift = reg * np.log(len(X))  # its potentials include the weights
        return found.f + shift, found.g + shift

    compiled = jax.jit(potentials).lower(*arrays).compile()
    yield lambda: jax.block_until_ready(compiled(*arrays))


def by_geomloss(problem: Problem) -> Calls:
    """It has no tolerance: `max_iter` or `scaling` sets the number of its steps."""
    import torch
    from geomloss import SamplesLoss, ot

    def on_matrix(steps: int) -> Answer:
        return ot.solve(torch.tensor(problem.X), reg=problem.reg, max_iter=steps).plan.numpy()

    if problem.Y is None:
        yield from (partial(on_matrix, steps) for steps in (10, 100, 1000, 10_000))
        return

    X, Y = (torch.tensor(cloud, dtype=torch.float32) for cloud in (problem.X, problem.Y))
    options = {"blur": (problem.reg / 2) ** 0.5, "debias": False, "potentials": True}

    def solve(scaling: float, count: int | None = None) -> Answer:
        loss = SamplesLoss(scaling=scaling, backend="online", **options)
        f, g = loss(X[:count], Y[:count])
        return 2 * f.numpy(), 2 * g.numpy()  # it halves the squared distance

    solve(0.5, 10)  # KeOps compiles its kernels
    for scaling in 0.5, 0.8, 0.95, 0.99, 0.999:
        yield partial(solve, scaling)


# By name: the modules that it needs, and its calls.
SOLVERS = {
    "Ours": (["ot_srrm"], by_us),
    "POT": (["ot"], by_pot),
    "RegOT SSNS": (["regot"], partial(by_regot, "sinkhorn_ssns")),
    "RegOT SPLR": (["regot"], partial(by_regot, "sinkhorn_splr")),
    "OTT-JAX": (["ott"], by_ott),
    "geomloss": (["geomloss", "pykeops"], by_geomloss),
}


def capped(call: Callable[[], Answer], cap: float) -> tuple[float, Answer]:
    """The best time of up to three runs that start within a second. A run over `cap` exits."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        faulthandler.dump_traceback_later(cap, exit=True)  # this stops compiled code too
        start = perf_counter()
        answer = call()
        times.append(perf_counter() - start)
        faulthandler.cancel_dump_traceback_later()
    return min(times), answer


def main(name: str, problem_file: str, log_file: str, cap: str) -> None:
    """Writes a line with the time and the error of each call that ends."""
    with np.load(problem_file) as arrays:
        problem = Problem(float(arrays["reg"]), float(arrays["tol"]), arrays["X"], arrays.get("Y"))
    with open(log_file, "w") as log:
        for call in SOLVERS[name][1](problem):
            seconds, answer = capped(call, float(cap))
            error = marginal_error(problem, answer)
            print(seconds, error, file=log, flush=True)
            if error <= problem.tol:
                break


if __name__ == "__main__":
    main(*sys.argv[1:])

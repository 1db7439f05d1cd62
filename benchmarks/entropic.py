"""Measures the entropic tables of docs/benchmarks.md: ``python -m benchmarks.entropic``.

The peers are POT, RegOT, OTT-JAX and geomloss with KeOps. One that is not installed has no column.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

import ot_srrm

from .clouds import Pair, Rng, sphere_to_torus
from .entropic_solvers import SOLVERS, STOPPED, Problem
from .report import Table, duration, print_kernels, print_table, timed

CLOUD_TOL, MATRIX_TOL = 1e-3, 1e-6


def cells(rng: Rng, n: int, d: int) -> Pair:
    """The principal components of twelve cell types on two days. The types drift and grow."""
    scales = np.arange(1, d + 1) ** -0.5
    types = rng.normal(0, 2 * scales, (12, d))
    days = zip((types, rng.normal(types, 0.5 * scales)), rng.dirichlet([8] * 12, 2), strict=True)
    X, Y = (rng.normal(means[rng.choice(12, n, p=p)], scales**0.5) for means, p in days)
    return X, Y


def between(X: NDArray, Y: NDArray, share: float, of: Callable = np.mean) -> Problem:
    """`reg` is a share of the costs' mean, or of another statistic."""
    sample = Problem(0, 0, X[:1000], Y[:1000]).costs()
    return Problem(share * float(of(sample)), CLOUD_TOL, X, Y)


def on_matrix(rng: Rng, n: int) -> Problem:
    clouds = between(rng.random((n // 4, 2)), rng.normal(0.5, 0.2, (n // 4, 2)), 0.01)
    return Problem(clouds.reg, MATRIX_TOL, clouds.costs())


CELLS = {
    "50D cells, OTT-JAX's default": lambda rng, n: between(*cells(rng, n, 50), 0.05, np.std),
    "30D cells, moscot's default": lambda rng, n: between(*cells(rng, n, 30), 0.001),
}
PROBLEMS = {
    "3D, `reg` 0.05": lambda rng, n: between(*sphere_to_torus(rng, n), 0.05),
    "3D, `reg` 0.002": lambda rng, n: between(*sphere_to_torus(rng, n), 0.002),
    **CELLS,
    "matrix, `reg` 0.01": on_matrix,
}


def has(python: str, modules: list[str]) -> bool:
    code = f"import importlib.util as u; print(all(map(u.find_spec, {modules})))"
    return subprocess.check_output([python, "-c", code], text=True).strip() == "True"


def score(name: str, python: str, problem: Problem, cap: float) -> str:
    """Its time and error. If it misses `tol`, the least error that it reached."""
    with TemporaryDirectory() as folder:
        given, log = Path(folder, "problem.npz"), Path(folder, "log")
        np.savez(given, **{key: x for key, x in problem._asdict().items() if x is not None})
        command = [python, "-m", "benchmarks.entropic_solvers", name, given, log, str(cap)]
        quick_import = {"POT_BACKEND_DISABLE_PYTORCH": "1", "POT_BACKEND_DISABLE_JAX": "1"}
        run = subprocess.run(command, capture_output=True, text=True, env=os.environ | quick_import)
        if run.returncode and STOPPED not in run.stderr:
            raise RuntimeError(f"{name} failed:\n{run.stderr}")
        ends = [tuple(map(float, line.split())) for line in log.read_text().splitlines()]
    ends = [end for end in ends if np.isfinite(end[1])]
    if not ends:
        return f"over {duration(cap)}" if run.returncode else "fails"
    seconds, error = min(ends, key=lambda end: end[1])
    cell = f"{duration(seconds)}, {error:.0e}".replace("e-0", "e-")
    return cell if error <= problem.tol else f"({cell})"


def race(rows: list[str], n: int, peers_python: str, cap: float) -> Table:
    pythons = dict.fromkeys(SOLVERS, peers_python) | {"Ours": sys.executable}
    pythons = {name: python for name, python in pythons.items() if has(python, SOLVERS[name][0])}
    table = {}
    for row in rows:
        problem = PROBLEMS[row](np.random.default_rng(0), n)
        table[row] = {name: score(name, python, problem, cap) for name, python in pythons.items()}
    return table


def numpy_pass(problem: Problem) -> float:
    """A soft minimum of every row in float32, which is half of one Sinkhorn iteration."""
    X, Y = ((cloud * (2 / problem.reg) ** 0.5).astype(np.float32) for cloud in problem[2:])
    halved_norms, total = (Y**2).sum(1) / 2, 0.0
    for start in range(0, len(X), 256):
        scores = X[start : start + 256] @ Y.T
        scores -= halved_norms
        scores -= scores.max(1, keepdims=True)
        np.maximum(scores, -80, out=scores)  # subnormal numbers would slow the pass
        total += np.log(np.exp(scores, out=scores).sum(1)).sum()
    return total


def our_value(problem: Problem) -> float:
    return ot_srrm.solve_sample(problem.X, problem.Y, reg=problem.reg).value


def in_passes(make: Callable[[Rng, int], Problem], n: int) -> str:
    problem = make(np.random.default_rng(0), n)
    ours, one_pass = (timed(call, problem)[0] for call in (our_value, numpy_pass))
    return f"{duration(ours)}, {ours / one_pass:.0f} passes"


def passes(sizes: list[int]) -> Table:
    return {row: {f"{n:,}": in_passes(make, n) for n in sizes} for row, make in CELLS.items()}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.entropic", description=__doc__)
    parser.add_argument("--peers", default=sys.executable, help="the Python that has the peers")
    parser.add_argument("--points", type=int, default=4000, help="in each cloud")
    parser.add_argument("--cap", type=float, default=4, help="the most seconds for one solve")
    parser.add_argument("--only", default="", help="a word in the rows' names, or 'passes'")
    arguments = parser.parse_args()
    n, only = arguments.points, arguments.only
    rows = [row for row in PROBLEMS if only in row]
    if n < 40 or not arguments.cap > 0 or not (rows or only == "passes"):
        parser.error("--points must be at least 40, --cap positive, and --only must name a row")
    print_kernels()
    if rows:
        print_table("Problem", race(rows, n, arguments.peers, arguments.cap))
    if only in ("", "passes"):
        print_table("Cells on each side", passes([n, 4 * n]))


if __name__ == "__main__":
    main()

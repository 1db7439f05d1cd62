"""Cost over the optimum and time on large clouds, beside POT's solvers."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ot
from numpy.typing import NDArray

import ot_srrm

from .clouds import MAIN, two_histograms
from .report import Table, duration, timed

Solver = Callable[[NDArray, NDArray], float]
Scores = dict[str, dict[str, tuple[float, float]]]  # by pair and solver: seconds, cost ratio

LARGEST_DENSE = 5000


def bsp(X: NDArray, Y: NDArray) -> float:
    return ot.bsp.compute_bspot_bijection(X, Y, n_plans=64)[0]


def sinkhorn(X: NDArray, Y: NDArray) -> float:
    """With `reg` a hundredth of the mean cost; it warns if that does not converge."""
    costs = ot.dist(X, Y)
    plan = ot.sinkhorn([], [], costs, 0.01 * costs.mean(), numItermax=2000, stopThr=1e-6)
    return float((plan * costs).sum())


def sliced_plan(X: NDArray, Y: NDArray) -> float:
    return ot.sliced.min_sliced_transport_plan(X, Y, n_projections=50, seed=0, dense=False)[1]


def sliced_distance(X: NDArray, Y: NDArray) -> float:
    """Times d, which makes it exact for a translation. It is no coupling's cost."""
    return X.shape[1] * ot.sliced_wasserstein_distance(X, Y, n_projections=50, seed=0) ** 2


def certified(*problem: NDArray, **options: object) -> float:
    return ot_srrm.solve_sample(*problem, **options).value


APPROXIMATE: dict[str, Solver] = {"rrm2": ot_srrm.rrm2, "srrm2": partial(ot_srrm.srrm2, seed=0)}
TREE_SOLVERS = APPROXIMATE | {"solve_sample": certified, "ot.bsp": bsp}
SLICED_SOLVERS: dict[str, Solver] = {
    "ot.sliced plan": sliced_plan,
    "ot.sliced distance": sliced_distance,
}
DENSE_SOLVERS: dict[str, Solver] = {
    "ot.sinkhorn": sinkhorn,
    "ot.emd2": lambda X, Y: ot.emd2([], [], ot.dist(X, Y), numItermax=10**9),
}


def score(pairs: dict, solvers: dict[str, Solver], n: int) -> Scores:
    scores = {}
    for name, draw in pairs.items():
        X, Y = draw(np.random.default_rng(0), n)
        runs = {label: timed(solver, X, Y) for label, solver in solvers.items()}
        if "ot.emd2" in runs:
            optimum = runs["ot.emd2"][1]
        else:
            optimum = ot_srrm.solve_sample(X, Y, tol=1e-3 if pairs is MAIN else 1e-2).lower_bound
        scores[name] = {label: (seconds, cost / optimum) for label, (seconds, cost) in runs.items()}
    return scores


def by_pair(scores: Scores) -> Table:
    return {pair: {k: _cell(*run) for k, run in runs.items()} for pair, runs in scores.items()}


def by_solver(scores: Scores) -> Table:
    rows = by_pair(scores)
    return {k: {pair: row[k] for pair, row in rows.items()} for k in next(iter(rows.values()))}


def _cell(seconds: float, ratio: float) -> str:
    return f"{duration(seconds)}, " + (f"{ratio:.3f}" if ratio < 10 else f"{ratio:,.0f}")


def draw_figure(scores: Scores, n: int, path: Path) -> None:
    figure, axes = plt.subplots(1, len(scores), figsize=(11, 3.2), layout="constrained")
    for ax, (name, runs) in zip(axes, scores.items(), strict=True):
        for label, marker in zip(TREE_SOLVERS, "ooos", strict=True):
            ax.semilogx(*runs[label], marker, markersize=9, label=label)
        ax.axhline(1, color="0.7", zorder=0)
        ax.margins(0.12)
        ax.set(title=name, xlabel="seconds")
        if max(runs[label][1] for label in TREE_SOLVERS) > 10:
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:g}")
    axes[0].set_ylabel("cost over the optimum")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, title=f"{n:,} points a cloud")
    figure.savefig(path, dpi=100)


def scaling_rows(n: int) -> Table:
    """Times as the size, the weights, the cost and the marginals vary."""
    rng, side = np.random.default_rng(0), math.isqrt(n)
    X, Y = rng.random((2, n, 3))
    cases: dict[str, tuple[tuple, dict]] = {
        f"{n:,} uniform points in 3D": ((X, Y), {}),
        "ten times as many": (tuple(rng.random((2, 10 * n, 3))), {}),
        "one row dropped": ((X, Y[1:]), {}),
        "random weights": ((X, Y, *rng.dirichlet(np.full(n, 4), 2)), {}),
        '`"cityblock"`': ((X, Y), {"metric": "cityblock"}),
        "`mass=0.7`": ((X, Y), {"mass": 0.7}),
        "`unbalanced=0.01`": ((X, Y), {"unbalanced": 0.01}),
        f"two {side} x {side} images as histograms": (two_histograms(side), {}),
    }
    rows: Table = {}
    for name, (problem, options) in cases.items():
        rows[name] = {}
        for label, solve in APPROXIMATE.items():
            is_relaxed = options.keys() & {"mass", "unbalanced"}
            rows[name][label] = "" if is_relaxed else duration(timed(solve, *problem, **options)[0])
        rows[name]["solve_sample"] = duration(timed(certified, *problem, **options)[0])
    return rows

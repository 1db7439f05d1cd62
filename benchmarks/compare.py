"""Cost over the optimum and time, beside POT's solvers: ``python -m benchmarks.compare``."""

import argparse
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
import ot
from numpy.typing import NDArray

import ot_srrm

from .clouds import MAIN, UNEVEN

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


TREE_SOLVERS: dict[str, Solver] = {
    "rrm2": ot_srrm.rrm2,
    "srrm2": lambda X, Y: ot_srrm.srrm2(X, Y, seed=0),
    "solve_sample": lambda X, Y: ot_srrm.solve_sample(X, Y).value,
    "ot.bsp, 64 plans": bsp,
}
SLICED_SOLVERS: dict[str, Solver] = {
    "ot.sliced plan, 50 slices": sliced_plan,
    "ot.sliced distance, 50 slices": sliced_distance,
}
DENSE_SOLVERS: dict[str, Solver] = {
    "ot.sinkhorn": sinkhorn,
    "ot.emd2": lambda X, Y: ot.emd2([], [], ot.dist(X, Y), numItermax=10**9),
}


def timed(solver: Solver, X: NDArray, Y: NDArray) -> tuple[float, float]:
    """The best of up to three runs, or of as many as start within a second."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        start = perf_counter()
        cost = solver(X, Y)
        times.append(perf_counter() - start)
    return min(times), float(cost)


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


def print_table(title: str, rows: dict[str, dict[str, str]]) -> None:
    columns = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row.values())} |", flush=True)


def cell(seconds: float, ratio: float) -> str:
    return f"{seconds:.3g} s, " + (f"{ratio:.3f}" if ratio < 10 else f"{ratio:,.0f}")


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


def scaling_rows(n: int) -> dict[str, dict[str, str]]:
    """Times on two uniform samples, as the size, the weights, the cost and the dimension vary."""
    cases = {
        f"n = {n:,}, d = 3": (n, 3, {}),
        f"n = {10 * n:,}, d = 3": (10 * n, 3, {}),
        f"n = {n:,}, d = 3, random weights": (n, 3, {"a": None}),
        f"n = {n:,}, d = 3, euclidean": (n, 3, {"metric": "euclidean"}),
        f"n = {n:,}, d = 3, cityblock": (n, 3, {"metric": "cityblock"}),
        f"n = {n // 10:,}, d = 8": (n // 10, 8, {}),
        f"n = {n // 10:,}, d = 256": (n // 10, 256, {}),
    }
    rows: dict[str, dict[str, str]] = {}
    for name, (size, d, options) in cases.items():
        rng = np.random.default_rng(0)
        X, Y = rng.random((2, size, d))
        if "a" in options:
            options = dict(zip("ab", rng.dirichlet(np.full(size, 4), 2), strict=True))
        rows[name] = {}
        for solver in ot_srrm.rrm2, ot_srrm.srrm2, ot_srrm.solve_sample:
            start = perf_counter()
            solver(X, Y, **options)
            rows[name][solver.__name__] = f"{perf_counter() - start:.3g} s"
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", default="main", choices=["main", "uneven", "scaling"])
    parser.add_argument("--points", type=int, default=100_000, help="in each cloud")
    parser.add_argument("--figure", type=Path, help="where to save a plot of the table")
    arguments = parser.parse_args()
    n = arguments.points
    if arguments.table == "scaling":
        print_table("Two uniform samples", scaling_rows(n))
        return
    if arguments.table == "uneven":
        scores = score(UNEVEN, TREE_SOLVERS, n)
        rows = {name: {k: cell(*run) for k, run in runs.items()} for name, runs in scores.items()}
    else:
        solvers = TREE_SOLVERS | SLICED_SOLVERS | (DENSE_SOLVERS if n <= LARGEST_DENSE else {})
        scores = score(MAIN, solvers, n)
        rows = {k: {name: cell(*runs[k]) for name, runs in scores.items()} for k in solvers}
    print_table(f"{n:,} points: time, cost over the optimum", rows)
    if arguments.figure:
        draw_figure(scores, n, arguments.figure)


if __name__ == "__main__":
    main()

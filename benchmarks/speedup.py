"""Speed-up over exact POT against size, for each kind of problem."""

import math
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ot

import ot_srrm

from .clouds import Rng, embeddings, two_histograms, two_samples
from .report import Table, timed

SIZES = (16, 64, 256, 1024, 4096)
NO_LIMIT = {"numItermax": 10**9}

Race = tuple[Callable[[], float], Callable[[float], float]]  # POT's call, and ours given tol
Speedups = dict[float, dict[str, dict[int, float]]]  # by tol, kind and size


def on_clouds(*problem: np.ndarray) -> Race:
    X, Y, *weights = problem
    a, b = weights or ([], [])
    return (
        lambda: ot.emd2(a, b, ot.dist(X, Y), **NO_LIMIT),
        lambda tol: ot_srrm.solve_sample(*problem, tol=tol).value,
    )


def on_a_matrix(rng: Rng, n: int) -> Race:
    M, (a, b) = rng.random((n, n)), rng.dirichlet(np.full(n, 4), 2)
    return (
        lambda: ot.emd2(a, b, M, **NO_LIMIT),
        lambda tol: ot_srrm.solve(M, a, b, tol=tol).value if tol else ot_srrm.emd2(a, b, M),
    )


def in_part(rng: Rng, n: int) -> Race:
    (X, Y), a = two_samples(rng, n), ot.unif(n)
    Y += 0.4
    return (
        lambda: ot.partial.partial_wasserstein2(a, a, ot.dist(X, Y), m=0.7, **NO_LIMIT),
        lambda tol: ot_srrm.solve_sample(X, Y, mass=0.7, tol=tol).value,
    )


KINDS: dict[str, Callable[[Rng, int], Race]] = {
    "equal weights": lambda rng, n: on_clouds(*two_samples(rng, n)),
    "histograms": lambda rng, n: on_clouds(*two_histograms(math.isqrt(n))),
    "matrices": on_a_matrix,
    "partial": in_part,
    "embeddings": lambda rng, n: on_clouds(*embeddings(rng, n)),
}


def measure(sizes: tuple[int, ...]) -> Speedups:
    speedups: Speedups = {tol: {kind: {} for kind in KINDS} for tol in (0, 0.01)}
    for kind, make in KINDS.items():
        for n in sizes:
            theirs, ours = make(np.random.default_rng(0), n)
            their_seconds, optimum = timed(theirs)
            for tol, by_kind in speedups.items():
                seconds, cost = timed(ours, tol)
                if not -1e-7 <= cost / optimum - 1 <= tol + 1e-7:
                    raise RuntimeError(f"{kind}, {n} points: {cost} against POT's {optimum}")
                by_kind[kind][n] = their_seconds / seconds
    return speedups


def as_table(speedups: Speedups) -> Table:
    def cell(kind: str, n: int) -> str:
        ratios = (by_kind[kind][n] for by_kind in speedups.values())
        return ", ".join(f"{ratio:.2g}" if ratio < 9.95 else f"{ratio:.0f}" for ratio in ratios)

    return {kind: {f"{n:,}": cell(kind, n) for n in row} for kind, row in speedups[0].items()}


def draw_figure(speedups: Speedups, path: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for ax, (tol, by_kind) in zip(axes, speedups.items(), strict=True):
        for kind, row in by_kind.items():
            ax.loglog(list(row), list(row.values()), "o-", label=kind)
        ax.axhline(1, color="0.6", zorder=0)
        ax.set_xticks(list(row), [f"{n:,}" for n in row])
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set(title=f"proven within {tol:.0%}" if tol else "exact", xlabel="points on each side")
    axes[0].set_ylabel("speed-up over exact POT")
    axes[0].legend()
    figure.savefig(path, dpi=100)

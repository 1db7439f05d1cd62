"""
Cost against time
=================

Every solver here returns a coupling, scored by its cost over the optimum: lower left is better.
The clouds are small enough for ``ot.emd2`` and ``ot.sinkhorn``, which need the whole cost matrix.
``ot.sliced`` is represented by its best sliced plan, as the sliced distance is no coupling's cost.
Each time is that of a single run.
"""

import os
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
import ot

import ot_srrm


def sinkhorn(X: np.ndarray, Y: np.ndarray) -> float:
    M, weights = ot.dist(X, Y), ot.unif(len(X))
    return (ot.sinkhorn(weights, weights, M, reg=0.003, stopThr=1e-5, numItermax=5000) * M).sum()


def sliced(X: np.ndarray, Y: np.ndarray) -> float:
    return ot.sliced.min_sliced_transport_plan(X, Y, n_projections=50, seed=0, dense=False)[1]


def bsp(X: np.ndarray, Y: np.ndarray) -> float:
    perm = ot.bsp.compute_bspot_bijection(X, Y, n_plans=64)[1]
    return ((X - Y[perm]) ** 2).sum(axis=1).mean()


solvers = {
    "rrm2": ot_srrm.rrm2,
    "srrm2": lambda X, Y: ot_srrm.srrm2(X, Y, seed=0),
    "solve_sample": lambda X, Y: ot_srrm.solve_sample(X, Y).value,
    "ot.sliced, 50 projections": sliced,
    "ot.sinkhorn, reg=0.003": sinkhorn,
    "ot.bsp, 64 plans": bsp,
    "ot.emd2": lambda X, Y: ot.emd2([], [], ot.dist(X, Y), numItermax=10**8),
}

n = 400 if os.environ.get("OT_SRRM_SMALL") == "1" else 1500
rng = np.random.default_rng(0)
source = rng.random((n, 2))
targets = {
    "A square and a blob on its edge": rng.normal([1, 0.5], 0.15, (n, 2)),
    "Two uniform samples": rng.random((n, 2)),
    "A sample and its perturbed copy": rng.permutation(source + rng.normal(0, 0.003, (n, 2))),
}

fig, axes = plt.subplots(1, 3, figsize=(12, 4.5), layout="constrained")
for ax, (title, target) in zip(axes, targets.items(), strict=True):
    costs, seconds = {}, {}
    for name, solve in solvers.items():
        start = perf_counter()
        costs[name] = solve(source, target)
        seconds[name] = perf_counter() - start
    for name, marker in zip(solvers, "ooo^vsD", strict=True):
        ax.loglog(seconds[name], costs[name] / costs["ot.emd2"], marker, markersize=9, label=name)
    ax.axhline(1, color="0.7", zorder=0)
    ax.yaxis.set_major_formatter("{x:g}")
    if ax.get_ylim()[1] < 10:
        ax.set_yscale("linear")
    ax.set(title=title, xlabel="seconds", ylabel="cost over the optimum")
fig.suptitle(f"{n:,} points a cloud")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

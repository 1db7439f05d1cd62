"""
Registering scans that overlap in part
======================================

Two scans each see 70 % of an outline, and the second is turned and shifted. ``solve_procrustes``
finds the rigid motion under which transport costs least. Balanced transport must match every point,
so it drags the parts that only one scan saw onto each other. With ``mass=``, only the cheapest half
moves, and the shared part falls into place.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

n = 400 if os.environ.get("OT_SRRM_SMALL") == "1" else 2000
rng = np.random.default_rng(0)


def scan(start, end):
    angles = 2 * np.pi * rng.uniform(start, end, n)
    radii = 1 + 0.3 * np.cos(3 * angles) + 0.2 * np.sin(5 * angles) + rng.normal(0, 0.015, n)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def register(points, fixed, **options):
    result = ot_srrm.solve_procrustes(points, fixed, **options)
    return points @ result.rotation.T + result.translation


fixed, truth = scan(0, 0.7), scan(0.3, 1)
cos, sin = np.cos(0.25), np.sin(0.25)
moved = truth @ [[cos, sin], [-sin, cos]] + [0.15, -0.1]
panels = {
    "as scanned": moved,
    "balanced": register(moved, fixed),
    "mass=0.5": register(moved, fixed, mass=0.5),
}

fig, axes = plt.subplots(1, 3, figsize=(10, 3.8), sharex=True, sharey=True, layout="constrained")
for ax, (name, points) in zip(axes, panels.items(), strict=True):
    ax.scatter(*fixed.T, s=4, linewidths=0, label="first scan")
    ax.scatter(*points.T, s=4, linewidths=0, label="second scan")
    error = np.linalg.norm(points - truth, axis=1).mean()
    ax.set(title=f"{name}: mean error {error:.3f}", aspect="equal")
    ax.set_axis_off()
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=3)
plt.show()

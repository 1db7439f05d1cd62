"""
Shape interpolation in 3D
=========================

A sphere becomes a torus. As in the paper, each step matches the current points to the target and
moves them 0.15 of the way. Passing the last matching as ``initial_perm`` means that a new one is
never dearer. Every point keeps its colour, which shows that neighbours travel together.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

n = 1500 if os.environ.get("OT_SRRM_SMALL") == "1" else 15_000
rng = np.random.default_rng(0)

points = rng.normal(size=(n, 3))
points /= np.linalg.norm(points, axis=1, keepdims=True)
colours = (points + 1) / 2

around, across = rng.uniform(0, 2 * np.pi, (2, n))
radius = 1.1 + 0.3 * np.cos(across)
torus = np.column_stack([radius * np.cos(around), radius * np.sin(around), 0.3 * np.sin(across)])

frames, perm = [points], None
for step in range(24):
    perm = ot_srrm.srrm_matching(points, torus, initial_perm=perm, seed=step)
    points = 0.85 * points + 0.15 * torus[perm]
    frames.append(points)

fig, axes = plt.subplots(2, 3, figsize=(9, 6), subplot_kw={"projection": "3d"}, layout="tight")
for ax, step in zip(axes.flat, [0, 2, 4, 7, 12, 24], strict=True):
    ax.scatter(*frames[step].T, c=colours, s=40_000 / n, linewidths=0, depthshade=False)
    ax.set(title=f"step {step}", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), zlim=(-1.4, 1.4))
    ax.set_box_aspect((1, 1, 1), zoom=1.5)
    ax.view_init(elev=35)
    ax.set_axis_off()
plt.show()

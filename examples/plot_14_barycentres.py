"""
A grid of barycentres
=====================

Four shapes stand at the corners, and every other panel is their barycentre under bilinear weights.
The gap printed for the centre is proven: no barycentre of any size is cheaper by more.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

n, side = (200, 3) if os.environ.get("OT_SRRM_SMALL") == "1" else (3000, 5)
rng = np.random.default_rng(0)


def sample(contains):
    points = rng.uniform(-1, 1, (10 * n, 2))
    return points[contains(*points.T)][:n]


shapes = [
    sample(lambda x, y: abs(np.hypot(x, y) - 0.8) < 0.2),
    sample(lambda x, y: np.minimum(abs(x), abs(y)) < 0.25),
    sample(lambda x, y: 2 * abs(x) < 1 - y),
    sample(lambda x, y: np.hypot(abs(x) - 0.6, y) < 0.4),
]
colours = np.array([[0.85, 0.2, 0.2], [0.15, 0.4, 0.8], [0.1, 0.6, 0.3], [0.95, 0.65, 0.1]])

fig, axes = plt.subplots(side, side, figsize=(7, 7), layout="constrained")
for (row, col), ax in np.ndenumerate(axes):
    down, right = row / (side - 1), col / (side - 1)
    w = np.outer([1 - down, down], [1 - right, right]).ravel()
    result = ot_srrm.solve_bary_sample(shapes, n, w=w)
    ax.scatter(*result.X.T, s=2, linewidths=0, color=w @ colours)
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    ax.set_axis_off()
    if down == right == 0.5:
        print(f"centre: cost {result.value:.4f}, proven within {result.gap:.1%}")
plt.show()

"""
Aligning shapes and tissue sections
===================================

Gromov-Wasserstein matches clouds by the distances within each, so they need no frame in common.
Above, a flat spiral meets one that was lifted into three dimensions and turned. Below are two
generated sections of a round tissue, whose shape says nothing of its pose. Noisy features, such as
the expression of genes, then decide. On the right, each point has the colour of its partners.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

n = 400 if os.environ.get("OT_SRRM_SMALL") == "1" else 5000
rng = np.random.default_rng(0)


def turned(points):
    return points @ np.linalg.qr(rng.normal(size=(points.shape[1],) * 2))[0]


def spiral(rise):
    along = np.sqrt(rng.uniform(0.05, 1, n))
    curve = along[:, None] * np.c_[np.cos(9 * along), np.sin(9 * along), np.full(n, rise)]
    return rng.normal(curve, 0.03), along


def section(waves):
    angles, radii = rng.uniform(0, 2 * np.pi, n), np.sqrt(rng.random(n))
    places = radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    features = rng.normal(np.sin(places @ waves[:2] + waves[2]), 0.5)
    return turned(places + 0.05 * np.sin(3 * places[:, ::-1])), features, places[:, 0]


flat, along = spiral(0)
flat, lifted = flat[:, :2], turned(spiral(0.6)[0])
shapes = ot_srrm.solve_gromov_sample(flat, lifted)

waves = rng.normal(0, 3, (3, 10))
(first, F_a, across), (second, F_b, _) = section(waves), section(waves)
sections = ot_srrm.solve_gromov_sample(first, second, F_a=F_a, F_b=F_b, alpha=0.98)

fig = plt.figure(figsize=(7, 7), layout="constrained")
panels = {
    "a flat spiral": (flat, along),
    "its partners in three dimensions": (lifted, n * shapes.sparse_plan.T @ along),
    "a section": (first, across),
    "its partners in the next": (second, n * sections.sparse_plan.T @ across),
}
for place, (title, (points, colours)) in enumerate(panels.items(), 1):
    ax = fig.add_subplot(2, 2, place, projection="3d" if points.shape[1] == 3 else None)
    ax.scatter(*points.T, c=colours, s=5, linewidths=0, cmap="turbo")
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
plt.show()

"""
Unrolling a sheet
=================

A rolled sheet and a flat one have the same distances along the sheet, but not through space. So
Gromov-Wasserstein lays one on the other under ``metric="geodesic"``, and fails under the default
metric. In the two flat panels, each point has the colour of its partner on the roll.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

n = 1000 if os.environ.get("OT_SRRM_SMALL") == "1" else 20_000
rng = np.random.default_rng(0)


def notched_sheet():
    """The notch tells its two ends and its two edges apart."""
    places = rng.random((2 * n, 2)) * [3, 1]
    return places[(places[:, 0] < 2) | (places[:, 1] < 0.5)][:n]


flat, (along, across) = notched_sheet(), notched_sheet().T
angles = np.sqrt(25 + 50 * along)
rolled = np.c_[0.04 * angles * np.cos(angles), across, 0.04 * angles * np.sin(angles)]

fig = plt.figure(figsize=(9, 4), layout="constrained")
grid, style = fig.add_gridspec(2, 2), {"s": 3, "linewidths": 0, "cmap": "turbo"}
axes = [fig.add_subplot(grid[:, 0], projection="3d", title="a rolled sheet")]
axes[0].scatter(*rolled.T, c=along, **style)
for row, metric in enumerate(["geodesic", "sqeuclidean"]):
    result = ot_srrm.solve_gromov_sample(flat, rolled, metric=metric)
    axes.append(fig.add_subplot(grid[row, 1], title=f'metric="{metric}"'))
    axes[-1].scatter(*flat.T, c=n * result.apply(along), **style)
for ax in axes:
    ax.set_aspect("equal")
    ax.set_axis_off()
plt.show()

"""
Images as histograms
====================

An image is a weight on each pixel of a lattice. `solve_sample` couples two of them without the
cost matrix, which for 256 x 256 pixels would take 34 GB, and proves how near it is to the optimum.
Moving each entry of the plan part of its way turns one image into the other.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm

side = 64 if os.environ.get("OT_SRRM_SMALL") == "1" else 256
pixels = np.indices((side, side)).reshape(2, -1).T
y, x = (pixels / side - 0.5).T
ring = np.exp(-(((np.hypot(x, y) - 0.33) / 0.05) ** 2))
stripes = np.cos(5 * np.pi * x) ** 4 * np.exp(-((x / 0.3) ** 8) - (y / 0.4) ** 8)
a, b = ring / ring.sum(), stripes / stripes.sum()

result = ot_srrm.solve_sample(pixels, pixels, a, b)
print(f"squared distance {result.value:.1f}, proven within {result.gap:.2%}")
print(f"city-block distance {ot_srrm.solve_sample(pixels, pixels, a, b, 'cityblock').value:.2f}")

plan = result.sparse_plan
fig, axes = plt.subplots(1, 5, figsize=(12, 2.8), layout="constrained")
for ax, time in zip(axes, np.linspace(0, 1, 5), strict=True):
    places = (1 - time) * pixels[plan.row] + time * pixels[plan.col]
    edges = np.arange(0, side + 1, 2) - 0.5
    ax.imshow(np.histogram2d(*places.T, [edges, edges], weights=plan.data)[0], cmap="magma")
    ax.set_title(f"t = {time:.2f}")
    ax.set_axis_off()
plt.show()

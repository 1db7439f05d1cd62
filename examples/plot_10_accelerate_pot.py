"""
An unchanged POT program, accelerated
=====================================

Inside ``accelerate_pot()``, all of POT that needs exact transport runs on ``ot_srrm``'s solver.
This program is POT's alone: it adapts one cloud to another, and finds their barycentre.
"""

import os
import time

import matplotlib.pyplot as plt
import numpy as np
import ot

import ot_srrm

n = 200 if os.environ.get("OT_SRRM_SMALL") == "1" else 1500
rng = np.random.default_rng(0)
angles = rng.uniform(0, 2 * np.pi, n)
ring = np.c_[np.cos(angles), np.sin(angles)] + rng.normal(0, 0.08, (n, 2))
square = rng.uniform(-1, 1, (n, 2)) + np.array([6, 0])


def program():
    moved = ot.da.EMDTransport(max_iter=10**9).fit(Xs=ring, Xt=square).transform(Xs=ring)
    half = n // 2
    clouds, weights = [ring[:half], square[:half]], [ot.unif(half)] * 2
    return moved, ot.lp.free_support_barycenter(clouds, weights, ring[half:])


# %%
# Run it as it is, and then inside the block.

start = time.perf_counter()
pots_moved, pots_centre = program()
middle = time.perf_counter()
with ot_srrm.accelerate_pot():
    moved, centre = program()
seconds = {"POT": middle - start, "accelerate_pot()": time.perf_counter() - middle}

difference = max(abs(moved - pots_moved).max(), abs(centre - pots_centre).max())
print(f"The largest difference between the two answers is {difference:.1e}.")

fig, (top, bottom) = plt.subplots(2, figsize=(8, 4.5), height_ratios=[3, 1], layout="constrained")
top.scatter(*ring.T, c=angles, s=4, cmap="twilight")
top.scatter(*centre.T, c="0.4", s=4)
top.scatter(*moved.T, c=angles, s=4, cmap="twilight")
top.set(title="The source, the barycentre, and the source moved onto the target", aspect="equal")
top.axis("off")
bottom.bar_label(bottom.barh(list(seconds), list(seconds.values())), fmt="%.2f s", padding=3)
bottom.set(xlabel="seconds")
bottom.margins(x=0.1)
plt.show()

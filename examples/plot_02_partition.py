"""
The partition, the curve and the matching
=========================================

RRM cuts a cloud at its median, along each axis in turn, until every point has its own cell.
Reading the cells from left child to right child threads a curve through the cloud. Two clouds
are matched by walking their curves in step: points of one colour below share an address.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

import ot_srrm
from ot_srrm.diagnostics import RankTree

n = 32
rng = np.random.default_rng(0)
source = rng.random((n, 2))
target = rng.beta(2, 2, (n, 2)) * [1.3, 1.1] + [1.2, 0]
colours = plt.get_cmap("turbo")

fig, (partition, curve, matching) = plt.subplots(3, figsize=(6.5, 8.5), layout="constrained")
partition.set_title("Three levels of median cuts: source (left) and target (right)")
curve.set_title("The curve visits the cells in order of address")
matching.set_title("RRM pairs the points of equal rank")

for cloud in source, target:
    tree = RankTree(cloud, depth=3)
    for leaf, (low, high) in enumerate(tree.cells()):
        colour = colours((leaf + 0.5) / 8)
        partition.add_patch(Rectangle(low, *(high - low), fc=(colour, 0.3), ec="0.3"))
        partition.text(*(low + high) / 2, f"{leaf:03b}", ha="center", va="center", size=8, zorder=4)
        curve.add_patch(Rectangle(low, *(high - low), fill=False, ec="0.85"))
    curve.plot(*tree.curve(np.arange(n) / n).T, color="0.3", linewidth=1)
    for ax in partition, curve, matching:
        ax.scatter(*cloud.T, s=18, color=colours((tree.leaves + 0.5) / 8), zorder=3)
        ax.set_aspect("equal")
        ax.axis("off")

perm = ot_srrm.rrm_matching(source, target)
pairs = np.stack([source, target[perm]], axis=1)
pair_colours = colours((RankTree(source, depth=3).leaves + 0.5) / 8)
matching.add_collection(LineCollection(pairs, colors=pair_colours, linewidths=0.8))
plt.show()

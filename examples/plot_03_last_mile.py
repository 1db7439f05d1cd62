"""
The last mile
=============

Perturb a cloud slightly and a few points cross a median. RRM must then match them far away, so
its distance falls much more slowly than the true one. SRRM fixes the sure pairs round by round
and matches what is left afresh.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import ot_srrm
from ot_srrm.diagnostics import RankTree, last_mile

n = 500 if os.environ.get("OT_SRRM_SMALL") == "1" else 3000
rng = np.random.default_rng(0)
X, noise = rng.random((n, 2)), rng.normal(size=(n, 2))
sizes = np.geomspace(1e-4, 3e-2, 8)
copies = [X + size * noise for size in sizes]

fig, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")

left.loglog(sizes, [ot_srrm.rrm_distance(X, Y) for Y in copies], "o-", label="RRM")
merged = [ot_srrm.rrm_distance(X, Y, n_plans=10, seed=0) for Y in copies]
left.loglog(sizes, merged, "s-", label="RRM, 10 plans merged")
left.loglog(sizes, [ot_srrm.srrm_distance(X, Y, seed=0) for Y in copies], "D-", label="SRRM")
exact = [ot_srrm.solve_sample(X, Y, tol=0).value ** 0.5 for Y in copies]
left.loglog(sizes, exact, "k--", label="exact")
left.set(title="Distance to a perturbed copy", xlabel="perturbation", ylabel="distance")
left.legend()

# The diagnostic finds the points that a cut parts from their nearest neighbour.
terms = last_mile(X, copies[3], depth=4)
middle.plot(*X.T, ".", color="0.8", markersize=3)
for low, high in RankTree(X, depth=4).cells():
    middle.add_patch(plt.Rectangle(low, *(high - low), fill=False, ec="0.4"))
middle.plot(*X[terms.premature].T, "o", color="C3")
middle.set(title=f"Separated by the first four levels: {terms.fraction:.1%}", aspect="equal")

screenings = {
    "Algorithm 2, 1 anchor": {"refine": False, "n_anchors": 1},
    "Algorithm 2, 5 anchors": {"refine": False, "n_anchors": 5},
    "default: mutual neighbours": {},
}
for name, options in screenings.items():
    _, log = ot_srrm.srrm2(X, copies[3], seed=0, log=True, **options)
    right.plot([n, *log["unresolved"]], "o-", label=name)
right.set(title="Screening", xlabel="round", ylabel="unresolved points", yscale="symlog")
right.set_ylim(bottom=0)
right.legend()
plt.show()

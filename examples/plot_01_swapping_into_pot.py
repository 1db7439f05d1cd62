"""
Swapping into POT code
======================

POT's exact solver takes a cost matrix; ``ot_srrm`` takes the points. Each of its three rungs
returns a true coupling, so ``ot.plot`` draws it and its cost is never below that of ``ot.emd2``.
These clouds are small enough to draw; the gains in time and memory come with large ones.
"""

import matplotlib.pyplot as plt
import numpy as np
import ot
import ot.plot

import ot_srrm

rng = np.random.default_rng(0)
X_s = rng.normal(size=(150, 2))
X_t = rng.uniform(-2, 2, size=(150, 2))

# %%
# With POT:

M = ot.dist(X_s, X_t)
optimum = ot.emd2([], [], M)
exact_plan = ot.emd([], [], M)

# %%
# With ``ot_srrm``. As in POT, a name that ends in 2 returns the cost.

certified = ot_srrm.solve_sample(X_s, X_t, tol=0.01)
print(f"The optimum {optimum:.4f} lies in [{certified.lower_bound:.4f}, {certified.value:.4f}].")

solutions = {
    "rrm2": (ot_srrm.rrm2(X_s, X_t), ot_srrm.rrm_plan(X_s, X_t)),
    "srrm2": (ot_srrm.srrm2(X_s, X_t, seed=0), ot_srrm.srrm_plan(X_s, X_t, seed=0)),
    "solve_sample": (certified.value, certified.plan),
    "ot.emd2": (optimum, exact_plan),
}

fig, axes = plt.subplots(2, 2, figsize=(8, 7), layout="constrained")
for ax, (name, (cost, plan)) in zip(axes.flat, solutions.items(), strict=True):
    plt.sca(ax)
    ot.plot.plot2D_samples_mat(X_s, X_t, plan, color="0.4", linewidth=0.8)
    ax.plot(*X_s.T, ".", label="source")
    ax.plot(*X_t.T, ".", label="target")
    ax.set(title=f"{name}: {cost / optimum:.3f} times the optimum", aspect="equal")
    ax.axis("off")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
plt.show()

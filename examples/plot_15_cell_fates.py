"""
Cell fates through a time course
================================

A generated population of cells splits into three types over five days, and the third type divides
fastest. Measuring a cell destroys it, so each day is a new sample and no cell is seen twice.

A soft plan between two days gives each cell its likely descendants. ``unbalanced`` lets a cell have
more or fewer than one, so that growth is not mistaken for a change of type. ``apply`` then carries
the last day's types back in time, and no plan is ever built.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
import ot

import ot_srrm

n = 300 if os.environ.get("OT_SRRM_SMALL") == "1" else 3000
rng = np.random.default_rng(0)
n_days, n_genes = 5, 10
growth = np.array([1, 1, 1.8])  # of each type, in a day
headings = np.array([-1, 0, 1])


def measure(day):
    """The cells, and the type that each will become. Two genes tell; the others are noise."""
    types = rng.choice(3, n, p=growth**day / (growth**day).sum())
    cells = rng.normal(0, 0.15, (n, n_genes))
    cells[:, 0] += day + rng.uniform(-0.3, 0.3, n)
    cells[:, 1] += headings[types] * (0.2 + 0.1 * day**2)
    return cells, types


days, types = zip(*map(measure, range(n_days)), strict=True)


def fates(penalty):
    """For each day, every cell's chances of ending as each type."""
    chances = [np.eye(3)[types[-1]]]
    for day in reversed(range(n_days - 1)):
        X, Y = days[day], days[day + 1]
        typical = np.median(ot.dist(X[:500], Y[:500]))  # both options are in the cost's units
        unbalanced = (penalty * typical, np.inf)  # every later cell has an ancestor
        result = ot_srrm.solve_sample(X, Y, reg=0.02 * typical, unbalanced=unbalanced)
        mass = result.apply(chances[0])
        chances.insert(0, mass / mass.sum(axis=1, keepdims=True))
    return chances


colours = np.array([[0.85, 0.2, 0.2], [0.1, 0.6, 0.3], [0.15, 0.4, 0.8]])
cells, truth = np.vstack(days), np.concatenate(types)
panels = {"true fates": np.eye(3)[truth]}
for name, penalty in {"balanced": np.inf, "unbalanced": 0.05}.items():
    chances = np.vstack(fates(penalty))
    right = (chances.argmax(axis=1) == truth)[:-n].mean()  # the last day was given
    panels[f"{name}: {right:.0%} right"] = chances

fig, axes = plt.subplots(1, 3, figsize=(10, 3.8), sharex=True, sharey=True, layout="tight")
for ax, (name, chances) in zip(axes, panels.items(), strict=True):
    ax.scatter(*cells[:, :2].T, s=3, linewidths=0, c=chances @ colours)
    ax.set(title=name, xlabel="gene 1, which rises with the day")
axes[0].set_ylabel("gene 2")
plt.show()

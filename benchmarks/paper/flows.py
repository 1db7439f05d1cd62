"""Wasserstein flows from a standard Gaussian, with each method's cost as the loss."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from . import densities
from .command import add_selection, make_parser, mean_table, positive, save, show, spread_table
from .methods import Cloud, Cost, matching_costs, sliced_costs, unit_box, wasserstein
from .plots import draw_clouds, draw_curves, panels


class Size(NamedTuple):
    n_points: int
    n_iterations: int
    n_repeats: int


SIZES = {"quick": Size(50, 20, 1), "full": Size(2000, 200, 3)}
TARGETS = {
    "25 Gaussians": densities.gaussian_grid,
    "Swiss roll": densities.swiss_roll,
    "uniform": densities.square,
    "horse": densities.silhouette,
}
LEARNING_RATE = 0.01


def flow(
    source: Cloud, target: Cloud, cost: Cost, stops: Collection[int], seed: int
) -> dict[int, Cloud]:
    """The points after each number of Adam steps in `stops`."""
    points, goal = torch.tensor(source, requires_grad=True), torch.tensor(target)
    optimizer = torch.optim.Adam([points], LEARNING_RATE)
    snapshots = {}
    for iteration in range(1, max(stops) + 1):
        optimizer.zero_grad()
        cost(points, goal, seed * max(stops) + iteration).backward()
        optimizer.step()
        if iteration in stops:
            snapshots[iteration] = points.detach().numpy().copy()
    return snapshots


def main() -> None:
    costs = sliced_costs(n_slices=1, degree=3) | matching_costs(n_plans=10)
    del costs["RRM"], costs["merged RRM"]
    parser = make_parser(__doc__)
    add_selection(parser, list(costs))
    parser.add_argument("--points", type=positive, help="the paper's large setting has 8000")
    parser.add_argument("--target", choices=TARGETS, help="default: all")
    args = parser.parse_args()
    n_points, n_iterations, n_repeats = SIZES[args.size]
    n_points = args.points or n_points
    costs = {name: costs[name] for name in args.methods}
    stops = range(0, n_iterations + 1, n_iterations // 10)[1:]
    targets = {name: draw for name, draw in TARGETS.items() if args.target in (None, name)}
    figure, axes = panels(len(targets), len(costs) + 1, width=2.3, height=2.5)
    rows = []
    for row, (name, draw) in zip(axes, targets.items(), strict=True):
        for seed in range(args.seeds or n_repeats):
            rng = np.random.default_rng(seed)
            source, target = unit_box(rng.standard_normal((n_points, 2)), draw(n_points, rng))
            for panel, (method, cost) in zip(row[1:], costs.items(), strict=True):
                snapshots = flow(source, target, cost, stops, seed)
                rows += [
                    (name, seed, method, iteration, wasserstein(points, target))
                    for iteration, points in snapshots.items()
                ]
                if seed == 0:
                    draw_clouds(panel, snapshots[stops[-1]], target, method)
    records = pd.DataFrame(rows, columns=["target", "seed", "method", "iteration", "W2"])
    for panel, (name, own) in zip(axes[:, 0], records.groupby("target", sort=False), strict=True):
        draw_curves(panel, mean_table(own, "iteration", "W2"), f"W2: {name}", yscale="log")
    last = records[records.iteration == stops[-1]]
    show(f"W2 to the target after {stops[-1]} iterations", spread_table(last, "target", "W2"))
    save(f"flows{args.points or ''}", args.size, figure, records)


if __name__ == "__main__":
    main()

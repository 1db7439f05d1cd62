"""Shape interpolation in 3D, from a torus to a generated chair."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import trimesh

from .command import add_selection, make_parser, mean_table, save, show, spread_table
from .methods import matchers, unit_box, wasserstein
from .plots import draw_clouds, draw_curves, panels
from .shapes import generate_mesh, sample_surfaces
from .stepping import displace, partners


class Size(NamedTuple):
    n_points: int
    stops: tuple[int, ...]
    n_repeats: int


SIZES = {"quick": Size(500, (3, 10, 30), 1), "full": Size(8000, (3, 10, 30, 100, 300), 3)}
METHODS = ("BSP", "merged RRM", "Algorithm 2", "SRRM")


def main() -> None:
    parser = make_parser(__doc__)
    add_selection(parser, METHODS)
    args = parser.parse_args()
    n_points, stops, n_repeats = SIZES[args.size]
    seeds, methods = range(args.seeds or n_repeats), args.methods
    meshes = trimesh.creation.torus(0.7, 0.25), generate_mesh("chair", np.random.default_rng(0))
    named = matchers(n_plans=16, n_rounds=10, n_anchors=2)
    figure, axes = panels(len(methods), len(stops) + 1, width=2.8, height=2.5)
    rows = []
    for seed, (method, row) in product(seeds, zip(methods, axes, strict=True)):
        source, target = unit_box(*sample_surfaces(meshes, n_points, np.random.default_rng(seed)))
        snapshots = displace(source, target, [partners(named[method])] * stops[-1], stops, seed)
        for panel, (iteration, points) in zip(row, snapshots.items(), strict=False):
            rows.append((seed, method, iteration, wasserstein(points, target)))
            if seed == 0:
                draw_clouds(panel, points, target, f"{method}, {iteration}")
    records = pd.DataFrame(rows, columns=["seed", "method", "iteration", "W2"])
    table = mean_table(records, "iteration", "W2")
    show("W2 to the target", spread_table(records, "iteration", "W2"))
    draw_clouds(axes[0, -1], source, target, "start")
    first = min(1, len(methods) - 1)  # with one method, the curve takes the start's place
    for panel in axes[first:, -1]:
        panel.remove()
    curves = figure.add_subplot(axes[0, 0].get_gridspec()[first:, -1])
    draw_curves(curves, table, "W2 to the target", yscale="log")
    save("interpolation", args.size, figure, records)


if __name__ == "__main__":
    main()

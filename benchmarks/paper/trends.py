"""How each distance follows W2 as a target moves: the three sweeps of the related-work section."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .command import add_selection, make_parser, mean_table, save, show, spread_table
from .methods import Cloud, Cost, compare, matching_costs, sliced_costs
from .plots import draw_clouds, draw_curves, panels


class Size(NamedTuple):
    n_points: int
    n_offsets: int
    n_repeats: int


SIZES = {"quick": Size(450, 7, 1), "full": Size(3000, 11, 5)}


def moving_component(offset: float, n: int, rng: np.random.Generator) -> tuple[Cloud, Cloud]:
    """Two mixtures of three Gaussians; one of the target's leaves (0.5, 0.5).

    The paper lists no centres. These are chosen so that SW moves against W2.
    """
    source = np.array([[0.9, 0.9], [0.5, 0.5], [0.1, 0.3]])
    target = np.array([[0.1, 0.9], [0.5, 0.5 + offset], [0.3, 0.7]])
    component = np.arange(n) % 3
    return rng.normal(source[component], 0.02), rng.normal(target[component], 0.02)


def passing_cluster(offset: float, n: int, rng: np.random.Generator) -> tuple[Cloud, Cloud]:
    return rng.normal([0.2, 0.5], 0.05, (n, 2)), rng.normal([0.8, offset], 0.05, (n, 2))


def perturbed_copy(offset: float, n: int, rng: np.random.Generator) -> tuple[Cloud, Cloud]:
    source = rng.random((n, 2))
    return source, rng.permutation(rng.normal(source, offset))


SWEEPS = {
    "moving component": (moving_component, 0.0, 0.4),
    "passing cluster": (passing_cluster, 0.2, 0.8),
    "perturbed copy": (perturbed_copy, 0.0, 0.0015),
}


def measure(costs: dict[str, Cost], size: Size) -> pd.DataFrame:
    records = []
    for sweep, (draw, first, last) in SWEEPS.items():
        for offset in np.linspace(first, last, size.n_offsets):
            for seed in range(size.n_repeats):
                # The same noise at every offset, so that only the offset moves the curves.
                clouds = draw(offset, size.n_points, np.random.default_rng(seed))
                records += compare(costs, *clouds, seed, sweep=sweep, offset=offset)
    return pd.DataFrame(records)


def main() -> None:
    costs = sliced_costs(n_slices=50, degree=3) | matching_costs(n_plans=10)
    parser = make_parser(__doc__)
    add_selection(parser, list(costs))
    args = parser.parse_args()
    size = SIZES[args.size]._replace(n_repeats=args.seeds or SIZES[args.size].n_repeats)
    records = measure({name: costs[name] for name in args.methods}, size)
    figure, axes = panels(2, len(SWEEPS))
    for (top, bottom), (sweep, (draw, _, last)) in zip(axes.T, SWEEPS.items(), strict=True):
        own = records[records.sweep == sweep]
        table = mean_table(own, "offset", "distance")
        show(f"Distance: {sweep}", spread_table(own, "offset", "distance"))
        show("Correlation with W2", table.corr().loc[["W2"]])
        clouds = draw(last, size.n_points, np.random.default_rng(0))
        draw_clouds(top, *clouds, f"{sweep}, offset {last}")
        draw_curves(bottom, table, "distance")
        bottom.locator_params(axis="x", nbins=5)
    for panel in axes[1, :-1]:
        panel.get_legend().remove()
    show("Seconds a call", mean_table(records, "sweep", "seconds"))
    save("trends", args.size, figure, records)


if __name__ == "__main__":
    main()

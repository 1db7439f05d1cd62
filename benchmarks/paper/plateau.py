"""Plateau experiments 1 to 3: the bias that remains as samples on crossing lines grow."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ot_srrm import rrm_distance
from ot_srrm.diagnostics import last_mile

from .command import add_selection, make_parser, mean_table, save, show, spread_table
from .methods import Cloud, Cost, compare, matching_costs
from .plots import draw_clouds, draw_curves, panels


class Size(NamedTuple):
    n_points: int
    n_repeats: int


class Setting(NamedTuple):
    experiment: int
    parameter: str
    values: tuple[float, ...]
    slopes: Callable[[float, int], tuple[Cloud | float, Cloud | float]]


SIZES = {"quick": Size(300, 1), "full": Size(4000, 5)}
FRACTIONS = (0.0, 0.25, 0.5, 0.75, 1.0)
COUNTS = (100, 1000, 10000, 100000)
TERMS = ["fraction", "severity", "bound", "cost"]
SMALL = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def mixed_slopes(magnitude: float, fraction: float, n: int) -> tuple[Cloud, Cloud]:
    """A fraction of the points lie on lines of opposite slopes, the rest on one of slope -1."""
    is_bad = np.arange(n) < fraction * n
    return np.where(is_bad, -magnitude, -1.0), np.where(is_bad, magnitude, -1.0)


def opened_slopes(angle: float, n: int) -> tuple[float, float]:
    return np.tan(-np.pi / 4 - angle), np.tan(-np.pi / 4 + angle)


SETTINGS = {
    "1: slopes ±100": Setting(1, "bad fraction", FRACTIONS, partial(mixed_slopes, 100)),
    "2: slopes ±0.01": Setting(2, "bad fraction", FRACTIONS, partial(mixed_slopes, 0.01)),
    "3: slopes m, 2m": Setting(3, "m", SMALL, lambda m, n: (m, 2 * m)),
    "3: slopes ±m": Setting(3, "m", SMALL, lambda m, n: (-m, m)),
    "3: opened around -1": Setting(3, "angle", SMALL, opened_slopes),
}


def sample_lines(setting: Setting, value: float, n: int, seed: int) -> list[Cloud]:
    """Independent uniform samples on the unit square's chords through its centre."""
    rng = np.random.default_rng(seed)
    clouds = []
    for slopes in setting.slopes(value, n):
        along = rng.uniform(-0.5, 0.5, n) / np.maximum(np.abs(slopes), 1)
        clouds.append(0.5 + np.column_stack([along, slopes * along]))
    return clouds


def measure(settings: dict[str, Setting], costs: dict[str, Cost], size: Size) -> pd.DataFrame:
    records = []
    for name, setting in settings.items():
        for value, seed in product(setting.values, range(size.n_repeats)):
            source, target = sample_lines(setting, value, size.n_points, seed)
            terms = last_mile(source, target)
            labels = {term: getattr(terms, term) for term in TERMS}
            records += compare(costs, source, target, seed, setting=name, value=value, **labels)
    return pd.DataFrame(records)


def rrm_by_size(setting: Setting) -> pd.DataFrame:
    distances = {
        value: [float(rrm_distance(*sample_lines(setting, value, n, 0))) for n in COUNTS]
        for value in setting.values
    }
    return pd.DataFrame(distances, pd.Index(COUNTS, name="n"))


def main() -> None:
    costs = matching_costs(n_plans=10, n_rounds=20, n_anchors=5)
    parser = make_parser(__doc__)
    add_selection(parser, list(costs))
    parser.add_argument("--experiment", type=int, choices=[1, 2, 3], help="default: all three")
    args = parser.parse_args()
    settings = {k: v for k, v in SETTINGS.items() if args.experiment in (None, v.experiment)}
    n, n_repeats = SIZES[args.size]
    costs = {name: costs[name] for name in args.methods}
    records = measure(settings, costs, Size(n, args.seeds or n_repeats))
    figure, axes = panels(3, len(settings), width=3.6, height=3)
    for (top, middle, bottom), (name, setting) in zip(axes.T, settings.items(), strict=True):
        own = records[records.setting == name]
        table = mean_table(own, "value", "distance")
        table = table.rename_axis(setting.parameter)
        show(f"Experiment {name}: distance at n = {n}", spread_table(own, "value", "distance"))
        terms = own.groupby("value")[TERMS].mean()
        show("The proportion-severity terms of RRM's cost", terms.rename_axis(setting.parameter))
        draw_clouds(top, *sample_lines(setting, setting.values[-2], 500, 0), name)
        by_size = rrm_by_size(setting)
        show(f"RRM as n grows, by {setting.parameter}", by_size)
        draw_curves(middle, by_size, f"RRM, by {setting.parameter}", xscale="log")
        draw_curves(bottom, table.rename(index="{:g}".format), f"distance at n = {n}")
    save(f"plateau{args.experiment or ''}", args.size, figure, records)


if __name__ == "__main__":
    main()

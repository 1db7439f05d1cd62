"""Algorithm 2's distance and run time against its anchors k and rounds R, on the unit cube."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from .command import make_parser, mean_table, save, show, spread_table
from .methods import Cost, compare, matching_costs
from .plots import draw_curves, panels


class Size(NamedTuple):
    counts: tuple[int, ...]
    n_repeats: int


SIZES = {"quick": Size((200, 400, 800), 1), "full": Size((500, 1000, 2000, 5000, 10000), 3)}
VALUES = (1, 5, 10, 15, 20)
N_PLANS = 10


def swept_costs() -> dict[str, dict[str, Cost]]:
    """The paper holds R at 5 while k varies, and k at 10 while R varies."""
    return {
        "R = 5": {f"k={k}": matching_costs(N_PLANS, 5, k)["Algorithm 2"] for k in VALUES},
        "k = 10": {f"R={R}": matching_costs(N_PLANS, R, 10)["Algorithm 2"] for R in VALUES},
    }


def measure(size: Size) -> pd.DataFrame:
    others = {name: matching_costs(N_PLANS)[name] for name in ("merged RRM", "SRRM")}
    records = []
    for (held, costs), n, seed in product(
        swept_costs().items(), size.counts, range(size.n_repeats)
    ):
        source, target = np.random.default_rng(seed).random((2, n, 3))
        records += compare(costs | others, source, target, seed, held=held, n=n)
    return pd.DataFrame(records)


def main() -> None:
    size = make_parser(__doc__).parse_args().size
    records = measure(SIZES[size])
    figure, axes = panels(2, 2)
    for row, (held, own) in zip(axes, records.groupby("held", sort=False), strict=True):
        for panel, quantity in zip(row, ("distance", "seconds"), strict=True):
            table = mean_table(own, "n", quantity)
            show(f"{quantity.capitalize()}, {held}", spread_table(own, "n", quantity))
            swept = table.filter(like="=").columns
            panel.set_prop_cycle(color=[str(shade) for shade in np.linspace(0.8, 0.25, len(swept))])
            draw_curves(panel, table, f"{quantity}, {held}")
    save("sweeps", size, figure, records)


if __name__ == "__main__":
    main()

"""Points left after each screening round, cost and run time, as two Gaussians approach."""

from itertools import product

import numpy as np
import pandas as pd

import ot_srrm

from .command import make_parser, mean_table, save, show, spread_table
from .methods import Cloud, compare, matching_costs
from .plots import draw_curves, panels

REPEATS = {"quick": 3, "full": 10}
N_POINTS = 2000
OPTIONS = {"n_plans": 5, "n_rounds": 10, "n_anchors": 1}
TIMES = np.linspace(0, 1, 10)

# The means that the paper prints for these TIMES, by round.
PUBLISHED = {
    1: [1498.5, 1498.1, 1495.8, 1498.5, 1494.2, 1498.5, 1490.2, 1449.2, 1367.5, 1214.1],
    5: [477.1, 472.0, 476.0, 469.2, 477.4, 467.7, 472.8, 450.2, 376.0, 211.9],
    10: [119.0, 117.8, 112.2, 109.8, 115.8, 108.4, 113.8, 110.0, 89.8, 35.3],
}


def approaching_gaussians(t: float, rng: np.random.Generator) -> tuple[list[Cloud], float]:
    """The clouds and their centres' separation.

    The paper's text starts one at (0.1, 0.1), but its table's separations need (0.2, 0.2).
    """
    centres = (1 - t) * np.array([0.8, 0.2]) + t * 0.5
    clouds = [rng.normal(centre, 0.1, (N_POINTS, 2)).clip(0, 1) for centre in centres]
    return clouds, round(np.sqrt(2) * np.ptp(centres), 4)


def measure(n_repeats: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Records of distance and time, and records of Algorithm 2's rounds."""
    costs = matching_costs(**OPTIONS)
    costs = {name: costs[name] for name in ("merged RRM", "Algorithm 2", "SRRM")}
    rng = np.random.default_rng(0)
    records, rounds = [], []
    for t, seed in product(TIMES, range(n_repeats)):
        (source, target), separation = approaching_gaussians(t, rng)
        _, log = ot_srrm.srrm2(source, target, **OPTIONS, refine=False, seed=seed, log=True)
        rounds += [
            {"separation": separation, "round": number, "unresolved": count}
            for number, count in enumerate(log["unresolved"], 1)
        ]
        records += compare(costs, source, target, seed, separation=separation)
    return pd.DataFrame(records), pd.DataFrame(rounds)


def main() -> None:
    size = make_parser(__doc__).parse_args().size
    records, rounds = measure(REPEATS[size])
    counts = mean_table(rounds, "separation", "unresolved", "round")
    distances = mean_table(records, "separation", "distance")
    excess = distances.drop(columns="W2").div(distances.W2, axis=0) ** 2
    seconds = mean_table(records, "separation", "seconds").drop(columns="W2")
    show("Unresolved points", spread_table(rounds, "separation", "unresolved", "round"))
    show("Ours over the paper's", counts[list(PUBLISHED)] / pd.DataFrame(PUBLISHED, counts.index))
    show("Cost over the optimum", excess)
    show("Seconds", spread_table(records, "separation", "seconds"))
    figure, axes = panels(2, 2)
    draw_curves(axes[0, 0], counts.iloc[[0, -3, -2, -1]].T, "unresolved, by separation")
    draw_curves(axes[0, 1], distances, "distance")
    draw_curves(axes[1, 0], excess, "cost over the optimum")
    draw_curves(axes[1, 1], seconds, "seconds")
    save("unresolved", size, figure, pd.concat([records, rounds]))


if __name__ == "__main__":
    main()

"""What the second core gains, and what Amdahl's law predicts from that for more."""

from collections.abc import Callable
from functools import partial

import numpy as np

import ot_srrm

from .alignment import sheet
from .large import APPROXIMATE, certified
from .report import Table, duration, timed


def calls(n: int) -> dict[str, Callable[..., float]]:
    rng = np.random.default_rng(0)
    (X, Y), weights = rng.random((2, n, 3)), rng.dirichlet(np.full(n, 4), 2)
    sheets = sheet(rng, n, 0), sheet(rng, n, 0.5)
    return {
        "`solve_sample`": partial(certified, X, Y),
        "with random weights": partial(certified, X, Y, *weights),
        "with `reg=0.003`": partial(certified, X, Y, reg=0.003),
        "`srrm2`": partial(APPROXIMATE["srrm2"], X, Y),
        "Gromov, bent sheet": lambda **k: ot_srrm.solve_gromov_sample(*sheets, **k).value,
    }


def table(n: int) -> Table:
    rows = {}
    for name, call in calls(n).items():
        one, two = (timed(call, n_threads=count)[0] for count in (1, 2))
        serial = min(max(2 * two / one - 1, 0), 1)
        rows[name] = {"one thread": duration(one), "gain on 2": f"{one / two:.2f}"} | {
            f"predicted on {count}": f"{1 / (serial + (1 - serial) / count):.1f}"
            for count in (8, 16)
        }
    return rows

"""Entropic problems with tails, strays, far groups, copies, light points and odd units."""

from typing import NamedTuple

import numpy as np
from entropic_oracles import FIXED
from scipy.spatial.distance import cdist


class Drawn(NamedTuple):
    X: np.ndarray
    Y: np.ndarray
    a: np.ndarray
    b: np.ndarray
    metric: str
    reg: float
    rho: tuple

    @property
    def options(self):
        return {"metric": self.metric, "reg": self.reg, "unbalanced": self.rho}

    @property
    def densely(self):
        """As the oracles take it."""
        return cdist(self.X, self.Y, self.metric), self.a, self.b, self.reg, self.rho


def pick(rng, *options):
    return options[rng.integers(len(options))]


def points(rng, n, d, towns):
    X = pick(
        rng,
        rng.standard_normal((n, d)),
        rng.random((n, d)).round(1),
        rng.standard_t(2, (n, d)),
        rng.pareto(1.5, (n, d)),
    )
    X += towns[np.arange(n) % len(towns)]
    if rng.random() < 0.3:
        X[rng.integers(n, size=2)] += 10 ** rng.uniform(1, 3) * rng.standard_normal((2, d))
    return X


def masses(rng, n):
    drawn = pick(rng, np.ones(n), np.ones(n), rng.lognormal(0, pick(rng, 1, 4, 14), n))
    drawn[1:] *= rng.random(n - 1) < pick(rng, 1, 1, 0.7)
    return drawn / drawn.sum()


def draw(rng, n, m, d, regs=(-3, 1), metrics=("sqeuclidean", "euclidean"), kind=None):
    """`regs` are powers of ten, times a typical cost. A `kind` is "free" or "symmetric"."""
    towns = pick(rng, 0, 0, 5, 100) * rng.standard_normal((3, d))
    X, Y, a, b = points(rng, n, d, towns), points(rng, m, d, towns), masses(rng, n), masses(rng, m)
    if kind == "symmetric":
        Y, b = X.copy(), a.copy()
    elif rng.random() < 0.2:
        Y = X[::-1] + 10 ** rng.uniform(-9, -1) * rng.standard_normal(X.shape)
        b = pick(rng, a[::-1], masses(rng, n))
    unit, metric = pick(rng, 1, 1, 1e-7, 1e9), pick(rng, metrics[0], *metrics)
    typical = np.quantile(cdist(unit * X[:99], unit * Y[:99], metric), 0.3) or unit
    soft, hard = typical * 10 ** rng.uniform(-1, 2, 2)
    rho = pick(rng, FIXED, FIXED, (soft, hard), (soft, np.inf), (np.inf, soft))
    rho = {"free": pick(rng, (0, hard), (np.inf, 0)), "symmetric": (rho[0],) * 2}.get(kind, rho)
    total = pick(rng, 1, 1, 30)
    other = total if rho == FIXED or kind == "symmetric" else pick(rng, 1, 0.2)
    reg = typical * 10 ** rng.uniform(*regs)
    return Drawn(unit * X, unit * Y, total * a, other * b, metric, reg, rho)

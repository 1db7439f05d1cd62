"""Alignment and barycentres beside POT, and alone on clouds that are too large for it."""

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import ot
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import ot_srrm

from .clouds import Rng, sphere_to_torus, two_photographs
from .report import Table, duration, timed

LARGEST_FOR_POT = 1500

# A name, POT's call if it has one, ours, and whether ours suits large clouds.
Race = tuple[str, Callable[[], float] | None, Callable[[], float], bool]


def sheet(rng: Rng, n: int, bend: float) -> NDArray:
    """A wavy surface, in a random pose."""
    x, y = rng.random((2, n)) ** 1.3
    points = np.c_[2 * x, y + bend * x**2, 0.3 * np.sin(5 * x) * y]
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    return points @ (turn * np.linalg.det(turn)) + rng.normal(size=3)


def pots_gromov(X: NDArray, Y: NDArray, metric: str, *features: NDArray) -> float:
    M = ot.dist(*features) if features else None
    return ot.solve_gromov(cdist(X, X, metric), cdist(Y, Y, metric), M, alpha=0.9).value


def pots_barycentre(clouds: list[NDArray]) -> float:
    with contextlib.redirect_stdout(io.StringIO()), np.errstate(invalid="ignore"):
        return ot.solve_bary_sample(clouds, len(clouds[0])).value


def races(n: int) -> Iterator[Race]:
    rng, gromov = np.random.default_rng(0), ot_srrm.solve_gromov_sample
    X, Y, Z = sheet(rng, n, 0), sheet(rng, n, 0.5), sheet(rng, n, 0)
    for name, pair in ("bent sheet", (X, Y)), ("two photographs", two_photographs(rng, n)):
        theirs = partial(pots_gromov, *pair, "sqeuclidean")
        yield f"Gromov, {name}", theirs, lambda pair=pair: gromov(*pair).value, True
    yield (
        "Gromov, Euclidean matrices",
        partial(pots_gromov, X, Y, "euclidean"),
        lambda: ot_srrm.solve_gromov(cdist(X, X), cdist(Y, Y)).value,
        False,
    )
    P, Q = rng.random((2, n, 2))
    F, G = (rng.normal(np.sin(3 * places), 0.2) for places in (P, Q))
    yield (
        "fused Gromov, two features",
        partial(pots_gromov, P, Q, "sqeuclidean", F, G),
        lambda: gromov(P, Q, F_a=F, F_b=G, alpha=0.9).value,
        True,
    )
    x, y = (points / np.sqrt(points.var(0).sum()) for points in (X, Y))
    yield "bent sheet, `reg=0.01`", None, lambda: gromov(x, y, reg=0.01).value, True
    yield "bent sheet, `mass=0.8`", None, lambda: gromov(x, y, mass=0.8).value, True
    yield 'bent sheet, `"geodesic"`', None, lambda: gromov(X, Y, metric="geodesic").value, True
    yield "rigid, two samples", None, lambda: ot_srrm.solve_procrustes(X, Z).value, True
    shapes = [*sphere_to_torus(rng, n), X, rng.random((n, 3))]
    yield (
        "barycentre of four shapes",
        partial(pots_barycentre, shapes),
        lambda: ot_srrm.solve_bary_sample(shapes, n).value,
        True,
    )


def table(n: int) -> Table:
    small, rows = min(n // 10, LARGEST_FOR_POT), {}
    for (name, theirs, ours, _), (*_, large, scales) in zip(races(small), races(n), strict=True):
        seconds, loss = timed(ours)
        their_seconds, their_loss = timed(theirs) if theirs else (0, 0)
        rows[name] = {
            f"POT, {small:,} points": duration(their_seconds) if theirs else "",
            "ours": duration(seconds),
            "our loss / POT's": f"{loss / their_loss:.3f}" if theirs else "",
            f"ours, {n:,} points": duration(timed(large)[0]) if scales else "",
        }
    return rows

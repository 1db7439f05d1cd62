"""Prints a hash of all that each of some hundred drawn problems returns, one a line.

Two versions that print the same lines gave the same results, bit for bit. `same_results.sh`
compares them. It uses only calls that every release offers.
"""

import hashlib
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

import ot_srrm

Rng = np.random.Generator
METRICS = "sqeuclidean", "sqeuclidean", "euclidean", "cityblock", "chebyshev", "canberra"


def pick(rng: Rng, options: Any) -> Any:
    return options[rng.integers(len(options))]


def weights(rng: Rng, n: int) -> np.ndarray | None:
    if rng.random() < 0.5:
        return None
    values = rng.lognormal(size=n) * np.r_[1, rng.random(n - 1) < pick(rng, [0.8, 1])]
    return values / values.sum()


def relaxation(rng: Rng) -> dict[str, Any]:
    rho = pick(rng, [0.3, 0.3, (np.inf, 1.0), (0.0, 0.5)])
    penalised = {"unbalanced": rho, "unbalanced_type": pick(rng, ["KL", "TV", "L2"])}
    return pick(rng, [{}, {}, {"mass": 0.6}, penalised])


def on_clouds(rng: Rng) -> Any:
    n, d = pick(rng, [20, 200, 700, 2500]), pick(rng, [1, 2, 3, 12])
    X, Y = rng.random((n, d)), rng.random((pick(rng, [n, n, n // 3, 1]), d))
    X, Y = pick(rng, [(X, Y), (X, Y + 1), (X.round(1), Y.round(1)), (X, X + 1e-4), (X, X[::-1])])
    options = {"metric": pick(rng, METRICS[: 6 if n < 500 else 5]), "tol": pick(rng, [0.01, 1e-4])}
    a, b = weights(rng, len(X)), weights(rng, len(Y))
    return ot_srrm.solve_sample(X, Y, a, b, **options, **relaxation(rng))


def on_a_matrix(rng: Rng) -> Any:
    n = pick(rng, [10, 100, 300])
    M = rng.random((n, pick(rng, [n, 2 * n, n // 2])))
    M = pick(rng, [M, M - 0.1, scipy.sparse.coo_array(M * (rng.random(M.shape) < 0.7))])
    return ot_srrm.solve(M, weights(rng, n), weights(rng, M.shape[1]), **relaxation(rng))


def unproven(rng: Rng) -> Any:
    X, Y = rng.random((2, pick(rng, [50, 1500]), pick(rng, [2, 10])))
    method = pick(rng, ["rrm", "srrm"])
    return ot_srrm.solve_sample(X, Y, weights(rng, len(X)), method=method, random_state=0)


def aligned(rng: Rng) -> Any:
    X, Y = rng.random((2, pick(rng, [12, 150]), 3))
    return pick(rng, [ot_srrm.solve_gromov_sample, ot_srrm.solve_procrustes])(X, Y)


def fingerprint(draw: Callable[[Rng], Any], seed: int) -> str:
    try:
        result = draw(np.random.default_rng(seed))
    except ValueError as error:
        return str(error)
    plan = result.sparse_plan
    arrays = result.value, plan.row, plan.col, plan.data, *(result.potentials or ())
    bits = b"".join((array + 0).tobytes() for array in arrays)  # the sum makes -0.0 into 0.0
    return hashlib.sha256(bits).hexdigest()[:16]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(ot_srrm.__file__, file=sys.stderr)
    for draw, count in (on_clouds, 250), (on_a_matrix, 100), (unproven, 30), (aligned, 20):
        for seed in range(count):
            print(draw.__name__, seed, fingerprint(draw, seed))

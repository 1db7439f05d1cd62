"""Prints a hash of all that each of some hundred drawn problems returns, one a line.

Two versions that print the same lines gave the same results, bit for bit. `same_results.sh`
compares them. It uses only calls that every release since the one with `reg` offers.
"""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
import torch
from ot.utils import OTResult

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


def entropic(rng: Rng) -> dict[str, Any]:
    rho = pick(rng, [None, None, 0.5, (np.inf, 1.0), (0.0, 0.5)])
    kind = pick(rng, ["KL", "KL", "entropy"])
    return {"reg": 10 ** rng.uniform(-3, 0), "reg_type": kind, "unbalanced": rho}


def soft_on_clouds(rng: Rng) -> Any:
    n, d = pick(rng, [20, 20, 200, 200, 2200]), pick(rng, [1, 2, 3, 12])
    X, Y = rng.random((n, d)), rng.random((pick(rng, [n, n // 3]), d))
    options = {"metric": pick(rng, METRICS[: 6 if n < 500 else 3]), "debias": rng.random() < 0.3}
    a, b = weights(rng, len(X)), weights(rng, len(Y))
    return ot_srrm.solve_sample(X, pick(rng, [Y, Y + 1]), a, b, **options, **entropic(rng))


def soft_on_a_matrix(rng: Rng) -> Any:
    M = rng.random((pick(rng, [10, 100]), 40))
    masked = np.where(rng.random(M.shape) < 0.1, 1e9, M)
    M = pick(rng, [M, M - 0.1, masked, scipy.sparse.coo_array(M * (masked < 1))])
    return ot_srrm.solve(M, weights(rng, M.shape[0]), weights(rng, 40), **entropic(rng))


def in_a_batch(rng: Rng) -> Any:
    X, Y = rng.random((2, 3, pick(rng, [15, 600]), 2))
    X, Y = pick(rng, [(X, Y), (X, Y[0]), ([X[0], X[1, :7]], [Y[0, :9], Y[1]])])
    by_srrm = {"method": "srrm", "random_state": 0}
    return ot_srrm.solve_sample(X, Y, **pick(rng, [{}, by_srrm, relaxation(rng), entropic(rng)]))


def barycentre(rng: Rng) -> Any:
    clouds = [rng.random((pick(rng, [30, 400]), 2)) for _ in range(3)]
    found = ot_srrm.solve_bary_sample(clouds, pick(rng, [5, 30]))
    return [found.X, found.value, *found.list_res]


def gradients(rng: Rng) -> Any:
    X, Y = rng.random((2, 25, 2))
    on_points, is_soft = rng.random(2) < 0.5
    costs = [X, Y] if on_points else [X @ Y.T]
    inputs = [torch.tensor(x, requires_grad=True) for x in (*costs, *rng.dirichlet([3] * 25, 2))]
    solver = ot_srrm.solve_sample if on_points else ot_srrm.solve
    result = solver(*inputs, **(entropic if is_soft else relaxation)(rng))
    outputs = [result.value, result.value_linear]
    outputs += [result.plan.square().sum()] if is_soft and not on_points else []
    options = {"retain_graph": True, "materialize_grads": True}
    return [x.numpy() for output in outputs for x in torch.autograd.grad(output, inputs, **options)]


def arrays_in(found: Any) -> Iterator[np.ndarray]:
    if isinstance(found, list | tuple):
        for item in found:
            yield from arrays_in(item)
    elif isinstance(found, OTResult):
        proof = found.potentials, found.lower_bound, found.gap, found.marginal_error
        yield from arrays_in([found.value, found.value_linear, found.marginals, proof])
        is_listed = found.marginal_error is None
        yield from arrays_in(found.sparse_plan if is_listed else found.sample(99, seed=0))
    elif scipy.sparse.issparse(found):
        yield from (found.row, found.col, found.data)
    elif found is not None:
        yield np.asarray(found)


def fingerprint(draw: Callable[[Rng], Any], seed: int) -> str:
    try:
        arrays = list(arrays_in(draw(np.random.default_rng(seed))))
    except ValueError as error:
        return str(error)
    bits = b"".join((array + 0).tobytes() for array in arrays)  # the sum makes -0.0 into 0.0
    return hashlib.sha256(bits).hexdigest()[:16]


COUNTS = {on_clouds: 250, on_a_matrix: 100, unproven: 30, aligned: 20, barycentre: 10}
COUNTS |= {soft_on_clouds: 80, soft_on_a_matrix: 60, in_a_batch: 30, gradients: 40}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(ot_srrm.__file__, file=sys.stderr)
    for draw, count in COUNTS.items():
        for seed in range(count):
            print(draw.__name__, seed, fingerprint(draw, seed))

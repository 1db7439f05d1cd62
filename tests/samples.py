"""Seeded clouds and weights of many shapes."""

import numpy as np
from hypothesis import strategies as st

rngs = st.integers(0, 2**32).map(np.random.default_rng)


def _clusters(rng, n, d):
    return rng.random((5, d))[rng.integers(5, size=n)] + 1e-3 * rng.normal(size=(n, d))


def _sphere(rng, n, d):
    directions = rng.normal(size=(n, d))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


CLOUDS = {
    "uniform": lambda rng, n, d: rng.random((n, d)),
    "gaussian": lambda rng, n, d: rng.normal(size=(n, d)),
    "heavy tails": lambda rng, n, d: rng.standard_t(2, (n, d)),
    "clusters": _clusters,
    "curve": lambda rng, n, d: np.cos(rng.random((n, 1)) * 6 * np.arange(1, d + 1) + np.arange(d)),
    "line": lambda rng, n, d: rng.random((n, 1)) * np.arange(1, d + 1),
    "sphere": _sphere,
    "lattice": lambda rng, n, d: rng.integers(12, size=(n, d)).astype(float),
    "few values": lambda rng, n, d: rng.random((3, d))[rng.integers(3, size=n)],
}


def _with_zeros(rng, n):
    weights = rng.random(n) * (rng.random(n) < 0.6)
    weights[rng.integers(n)] = 1
    return weights


WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "random": lambda rng, n: rng.random(n) + 1e-3,
    "counts": lambda rng, n: rng.integers(1, 5, n).astype(float),
    "zeros": _with_zeros,
    "many magnitudes": lambda rng, n: 10 ** rng.uniform(-20, 0, n),
    "one heavy": lambda rng, n: np.where(np.arange(n) == rng.integers(n), 100.0 * n, 1),
    "halving": lambda rng, n: 0.5 ** rng.permutation(n),
}


def two_clouds(shape, rng, n, d, m=None):
    """Two samples of one distribution."""
    points = CLOUDS[shape](rng, n + (m or n), d)
    return points[:n], points[n:]


def unit_weights(pattern, rng, n):
    weights = WEIGHTS[pattern](rng, n)
    return weights / weights.sum()


def weighted_problem(rng, n, m, d=2, pattern="random"):
    X, Y = two_clouds("uniform", rng, n, d, m)
    return X, Y, unit_weights(pattern, rng, n), unit_weights(pattern, rng, m)


def perturbed_copy(rng, X, noise):
    return rng.permutation(X + noise * rng.normal(size=X.shape))


def grid(side, d=2):
    return np.indices((side,) * d, float).reshape(d, -1).T

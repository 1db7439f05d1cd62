"""Planar distributions: the targets of the flows and the priors of the autoencoder."""

import numpy as np
from skimage.data import horse
from sklearn.datasets import make_swiss_roll

from .methods import Cloud


def gaussian_grid(n: int, rng: np.random.Generator) -> Cloud:
    return rng.normal(rng.integers(-2, 3, (n, 2)), 0.05)


def swiss_roll(n: int, rng: np.random.Generator) -> Cloud:
    points, _ = make_swiss_roll(n, noise=0.25, random_state=int(rng.integers(2**31)))
    return points[:, [0, 2]] / 6


def square(n: int, rng: np.random.Generator) -> Cloud:
    return rng.uniform(-2, 2, (n, 2))


def ring(n: int, rng: np.random.Generator) -> Cloud:
    angles = rng.uniform(0, 2 * np.pi, n)
    return rng.uniform(1.5, 2, (n, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def silhouette(n: int, rng: np.random.Generator) -> Cloud:
    """Uniform on scikit-image's horse (Andreas Preuss, CC0)."""
    is_inside = ~horse()
    pixels = rng.choice(np.argwhere(is_inside[::-1].T), n) + rng.random((n, 2))
    return 5 * (pixels - pixels.mean(axis=0)) / max(is_inside.shape)

"""The pairs of clouds that the benchmarks run on."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from skimage.transform import resize
from sklearn.datasets import load_sample_image

Pair = tuple[NDArray, NDArray]
Rng = np.random.Generator


def perturbed_copy(rng: Rng, n: int) -> Pair:
    cloud = rng.random((n, 3))
    return cloud, rng.permutation(rng.normal(cloud, 0.05 * n ** (-1 / 3)))


def two_samples(rng: Rng, n: int) -> Pair:
    return rng.random((n, 2)), rng.random((n, 2))


def sphere_to_torus(rng: Rng, n: int) -> Pair:
    directions = rng.normal(size=(n, 3))
    around, across = rng.uniform(0, 2 * np.pi, (2, n))
    radius = 1 + 0.35 * np.cos(across)
    torus = np.c_[radius * np.cos(around), radius * np.sin(around), 0.35 * np.sin(across)]
    return directions / np.linalg.norm(directions, axis=1, keepdims=True), torus


def pixels(rng: Rng, n: int, name: str) -> NDArray:
    return rng.choice(load_sample_image(name).reshape(-1, 3), n) / 255


def two_photographs(rng: Rng, n: int) -> Pair:
    return pixels(rng, n, "china.jpg"), pixels(rng, n, "flower.jpg")


def two_histograms(side: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The brightness of two photographs, on one grid."""
    grid = np.indices((side, side), float).reshape(2, -1).T / side
    images = (load_sample_image(name).mean(axis=2) for name in ("china.jpg", "flower.jpg"))
    a, b = (resize(image, (side, side)).ravel() for image in images)
    return grid.copy(), grid.copy(), a / a.sum(), b / b.sum()


def embeddings(rng: Rng, n: int, dimension: int = 64) -> Pair:
    """Ten topics on axes whose variances decay, in other proportions on each side."""
    scales = np.arange(1, dimension + 1) ** -0.5
    topics = rng.normal(0, 2 * scales, (10, dimension))
    X, Y = (rng.normal(topics[rng.choice(10, n, p=p)], scales) for p in rng.dirichlet([8] * 10, 2))
    return X, Y


def twice(sample: Callable[[Rng, int], NDArray]) -> Callable[[Rng, int], Pair]:
    return lambda rng, n: (sample(rng, n), sample(rng, n))


def helix(rng: Rng, n: int) -> NDArray:
    angle = rng.uniform(0, 20, n)
    return np.c_[np.cos(angle), np.sin(angle), angle / 10]


def depth_scan(rng: Rng, n: int) -> NDArray:
    """A ball, a floor and a far wall, as a camera with a noisy depth sensor sees them."""
    ray = np.c_[rng.uniform(-1, 1, (n, 2)), np.ones(n)]
    off_axis = np.hypot(ray[:, 0], ray[:, 1])
    depth = np.where(off_axis < 0.4, 2 + off_axis**2, 1 / np.maximum(-ray[:, 1], 0.1))
    return ray * rng.normal(depth, 0.002)[:, None]


MAIN = {
    "perturbed copy": perturbed_copy,
    "two samples": two_samples,
    "sphere to torus": sphere_to_torus,
    "two photographs": two_photographs,
}

UNEVEN = {
    "Gaussian": twice(lambda rng, n: rng.normal(size=(n, 2))),
    "Student t, 3 degrees": twice(lambda rng, n: rng.standard_t(3, (n, 2))),
    "Cauchy": twice(lambda rng, n: rng.standard_cauchy((n, 2))),
    "16 tight clusters": twice(lambda rng, n: rng.normal(rng.integers(4, size=(n, 2)), 0.02)),
    "helix": twice(helix),
    "depth scan": twice(depth_scan),
    "one photograph": twice(lambda rng, n: pixels(rng, n, "china.jpg")),
}

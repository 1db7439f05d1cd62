"""Measures the table of docs/registration.md: ``python -m benchmarks.registration``.

The peers are Open3D's. Their columns are left out unless it is installed.
"""

import argparse
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import ot_srrm

from .report import Table, duration, print_table

Rng = np.random.Generator

# The share of each view that the other sees too, and each `mass` that we are given.
MASSES = {0.9: [0.8], 0.7: [0.6, 0.35, 0.8], 0.5: [0.45], 0.3: [0.27]}
# Lengths are in units of a scene's spread: the root mean square distance from its centre.
NOISE = 0.002
FOUND = 0.05  # root mean square distance of the points from their true places
VOXEL = 0.05
NEAR_DEGREES, NEAR_SHIFT = 10, 0.05  # how far from the true pose ICP starts


class Views(NamedTuple):
    source: NDArray
    target: NDArray
    sensors: tuple[NDArray, NDArray]  # in each view's frame; the peers' normals point there
    home: NDArray  # the source in its true place
    near: NDArray  # a 4 x 4 motion that almost takes it there


def terrain(rng: Rng, n: int) -> tuple[NDArray, list[float]]:
    """The points, and where the sensor is."""
    ground = rng.random((n, 2)) * [3, 2]
    waves = ground @ rng.normal(0, 3, (2, 6)) + rng.uniform(0, 6, 6)
    return np.c_[ground, 0.12 * np.sin(waves).sum(1)], [1.5, 1, 50]


def boulder(rng: Rng, n: int) -> tuple[NDArray, list[float]]:
    rays = rng.normal(size=(n, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    waves = rays @ rng.normal(0, 2.5, (3, 8)) + rng.uniform(0, 6, 8)
    return rays * np.exp(0.08 * np.sin(waves).sum(1))[:, None] * [1.5, 1, 0.7], [0, 0, 0]


def yard(rng: Rng, n: int) -> tuple[NDArray, list[float]]:
    """A floor with twelve boxes on it."""
    boxes, faces = rng.integers(12, size=n), rng.integers(5, size=n)
    corners = rng.uniform(-1, 1, (n, 3))
    corners[np.arange(n), faces // 2] = np.where(faces % 2, -1, 1)
    turns = Rotation.from_rotvec(rng.uniform(0, np.pi, (12, 1))[boxes] * [0, 0, 1])
    points = turns.apply((corners + np.array([0, 0, 1])) * rng.uniform(0.1, 0.3, (12, 3))[boxes])
    points += (rng.random((12, 3)) * [4, 3, 0])[boxes]
    points[: n // 2] = rng.random((n // 2, 3)) * [4, 3, 0]
    return rng.permutation(points), [2, 1.5, 5]


SCENES = terrain, boulder, yard


def views(seed: int, n: int, overlap: float) -> Views:
    """The two ends of a scene, sampled apart. The source is in a random pose."""
    rng, total = np.random.default_rng(seed), round(n * (2 - overlap))
    points, sensor = SCENES[seed % len(SCENES)](rng, 2 * total)
    spread = np.sqrt(points.var(0).sum())
    points, place = rng.normal(points / spread, NOISE), np.array(sensor) / spread
    along = np.r_[rng.normal(size=2), 0]
    first, second = (half[np.argsort(half @ along)] for half in np.split(points, 2))
    home, target = rng.permutation(first[:n]), rng.permutation(second[-n:])
    turn, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix(), 3 * rng.normal(size=3)
    axis, side = (x / np.linalg.norm(x) for x in rng.normal(size=(2, 3)))
    slip, centre = Rotation.from_rotvec(NEAR_DEGREES * axis, degrees=True).as_matrix(), home.mean(0)
    near = np.eye(4)
    near[:3] = np.c_[slip @ turn, slip @ (shift - centre) + centre + NEAR_SHIFT * side]
    return Views((home - shift) @ turn, target, ((place - shift) @ turn, place), home, near)


def by_transport(pair: Views, mass: float) -> NDArray:
    result = ot_srrm.solve_procrustes(pair.source, pair.target, mass=mass)
    return np.c_[result.rotation, result.translation]


def by_icp(pair: Views) -> NDArray:
    return refined(pair, pair.near, (4 * VOXEL, 2 * VOXEL, VOXEL))


def by_features(pair: Views) -> NDArray:
    import open3d

    tools, clouds = open3d.pipelines.registration, with_normals(pair, VOXEL)
    search = open3d.geometry.KDTreeSearchParamHybrid(5 * VOXEL, 100)
    open3d.utility.random.seed(0)
    rough = tools.registration_ransac_based_on_feature_matching(
        *clouds,
        *(tools.compute_fpfh_feature(cloud, search) for cloud in clouds),
        mutual_filter=True,
        max_correspondence_distance=1.5 * VOXEL,
        checkers=[
            tools.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            tools.CorrespondenceCheckerBasedOnDistance(1.5 * VOXEL),
        ],
        criteria=tools.RANSACConvergenceCriteria(100_000, 0.999),
    )
    return refined(pair, rough.transformation, (VOXEL,))


def with_normals(pair: Views, voxel: float | None) -> list[Any]:
    import open3d

    clouds = []
    for points, sensor in zip((pair.source, pair.target), pair.sensors, strict=True):
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
        cloud = cloud.voxel_down_sample(voxel) if voxel else cloud
        cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(2 * VOXEL, 30))
        cloud.orient_normals_towards_camera_location(sensor)
        clouds.append(cloud)
    return clouds


def refined(pair: Views, motion: NDArray, reaches: tuple[float, ...]) -> NDArray:
    """By point-to-plane ICP, which pairs only points within each reach in turn."""
    import open3d

    tools, clouds = open3d.pipelines.registration, with_normals(pair, None)
    to_planes = tools.TransformationEstimationPointToPlane()
    for reach in reaches:
        motion = tools.registration_icp(*clouds, reach, motion, to_planes).transformation
    return motion[:3]


def peers() -> dict[str, Callable[[Views], NDArray]]:
    methods = {"FPFH, RANSAC and ICP": by_features, f"ICP from {NEAR_DEGREES}° off": by_icp}
    return methods if find_spec("open3d") else {}


def score(method: Callable[[Views], NDArray], pairs: list[Views]) -> str:
    """How many poses it finds, their median error, and its median time."""
    errors, times = [], []
    for pair in pairs:
        start = perf_counter()
        motion = method(pair)
        times.append(perf_counter() - start)
        misses = pair.source @ motion[:, :3].T + motion[:, 3] - pair.home
        errors.append(np.sqrt((misses**2).sum(1).mean()))
    found = [error for error in errors if error < FOUND]
    error = f"{100 * np.median(found):.2f} %, " if found else ""
    return f"{len(found)}, {error}{duration(np.median(times))}"


def table(n: int, n_pairs: int) -> Table:
    rows = {}
    for overlap, masses in MASSES.items():
        pairs = [views(seed, n, overlap) for seed in range(n_pairs)]
        theirs = {name: score(method, pairs) for name, method in peers().items()}
        for mass in masses:
            ours = score(partial(by_transport, mass=mass), pairs)
            rows[f"{100 * overlap:.0f} %, {mass}"] = {"`solve_procrustes`": ours} | theirs
            theirs = dict.fromkeys(theirs, "")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.registration", description=__doc__)
    parser.add_argument("--points", type=int, default=5000, help="in each view")
    parser.add_argument("--pairs", type=int, default=15, help="of views, for each row")
    arguments = parser.parse_args()
    if arguments.points < 10 or arguments.pairs < 1:
        parser.error("--points must be at least 10, and --pairs at least 1")
    print_table("Overlap, `mass`", table(arguments.points, arguments.pairs))


if __name__ == "__main__":
    main()

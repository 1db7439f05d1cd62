"""Triangle meshes: generated furniture, or a ModelNet10 folder."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import trimesh

from .methods import Cloud

Block = tuple[tuple[float, float, float], tuple[float, float, float]]  # centre, extents


def _legs(height: float) -> list[Block]:
    return [((x, y, height / 2), (0.1, 0.1, height)) for x, y in product((-0.45, 0.45), repeat=2)]


def _board(height: float) -> Block:
    return (0, 0, height), (1, 1, 0.08)


def _sides(height: float) -> list[Block]:
    return [((x, 0, height / 2), (0.08, 1, height)) for x in (-0.5, 0.5)]


FURNITURE: dict[str, list[Block]] = {
    "table": [_board(1), *_legs(1)],
    "desk": [_board(1), *_sides(1)],
    "chair": [_board(0.8), *_legs(0.8), ((0, 0.45, 1.3), (1, 0.08, 1))],
    "sofa": [_board(0.3), *_sides(0.6), ((0, 0.45, 0.5), (1, 0.15, 1))],
    "shelf": [_board(0), _board(0.5), _board(1), *_sides(1)],
    "cabinet": [((0, 0, 0.5), (1, 1, 1))],
}


def generate_mesh(kind: str, rng: np.random.Generator) -> trimesh.Trimesh:
    """A piece of furniture whose blocks are moved and resized at random."""
    blocks = [
        trimesh.creation.box(extents * rng.uniform(0.7, 1.3, 3)).apply_translation(
            rng.normal(centre, 0.06)
        )
        for centre, extents in FURNITURE[kind]
    ]
    return trimesh.util.concatenate(blocks)


def modelnet_files(folder: Path, split: str) -> dict[str, list[Path]]:
    """The files `folder/CATEGORY/split/*.off`, by category."""
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.glob(f"*/{split}/[!.]*.off")):
        files.setdefault(path.parents[1].name, []).append(path)
    if not files:
        raise ValueError(f"{folder} is no ModelNet folder: it has no CATEGORY/{split}/*.off")
    return files


def read_modelnet(
    folder: Path, split: str, count: int, rng: np.random.Generator
) -> list[tuple[str, trimesh.Trimesh]]:
    """`count` meshes of each category, drawn without replacement, with their categories."""
    meshes = []
    for category, paths in modelnet_files(folder, split).items():
        if len(paths) < count:
            raise ValueError(f"{paths[0].parent} has {len(paths)} meshes, and {count} are needed")
        meshes += [(category, _read_mesh(paths[i])) for i in rng.permutation(len(paths))[:count]]
    return meshes


def sample_surfaces(
    meshes: Iterable[trimesh.Trimesh], n: int, rng: np.random.Generator
) -> list[Cloud]:
    """`n` points of each mesh, uniform by area."""
    return [
        np.asarray(trimesh.sample.sample_surface(mesh, n, seed=int(rng.integers(2**31)))[0])
        for mesh in meshes
    ]


def _read_mesh(path: Path) -> trimesh.Trimesh:
    try:
        mesh = trimesh.load_mesh(path, process=False)
    except (ValueError, IndexError, NameError) as error:  # trimesh: NameError for a bad header
        raise ValueError(f"{path} is no readable mesh: {error}") from error
    if not mesh.area > 0:
        raise ValueError(f"{path} has no surface to sample")
    return mesh

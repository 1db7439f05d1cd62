"""Five-nearest-neighbour classification of point clouds under each distance."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import trimesh
from sklearn.neighbors import KNeighborsClassifier

from .command import make_parser, mean_table, save, show, spread_table, timed
from .digits import mnist, sample_ink
from .distance_matrices import distance_matrices
from .methods import Cloud, unit_box
from .plots import panels
from .shapes import FURNITURE, generate_mesh, read_modelnet, sample_surfaces

Sampler = Callable[[int, np.random.Generator], Cloud]
Labelled = list[tuple[str, Sampler]]


class Size(NamedTuple):
    per_category: dict[str, int]
    counts: tuple[int, ...]
    n_repeats: int


SIZES = {
    "quick": Size({"train": 3, "test": 1}, (50,), 1),
    "full": Size({"train": 60, "test": 20}, (100, 500, 2000), 5),
}
# These solve each of the 120,000 pairs on its own, which takes too long on larger clouds.
LARGEST = {"MMD": 100, "Sinkhorn": 100, "BSP": 100, "W2": 100}


def draw_digits(size: Size, rng: np.random.Generator) -> list[Labelled]:
    """The training images and the test images."""
    images, labels = mnist()
    by_digit = [rng.permutation(np.flatnonzero(labels == digit)) for digit in range(10)]
    ends = np.cumsum([0, *size.per_category.values()])
    return [
        [(str(labels[k]), partial(sample_ink, images[k])) for rows in by_digit for k in rows[a:b]]
        for a, b in pairwise(ends)
    ]


def draw_meshes(folder: Path | None, size: Size, rng: np.random.Generator) -> list[Labelled]:
    """The same for ModelNet's meshes or, without a folder, for generated furniture."""
    splits = [
        read_modelnet(folder, split, count, rng)
        if folder
        else [(kind, generate_mesh(kind, rng)) for kind in FURNITURE for _ in range(count)]
        for split, count in size.per_category.items()
    ]
    return [[(label, partial(_sample_mesh, mesh)) for label, mesh in split] for split in splits]


def _sample_mesh(mesh: trimesh.Trimesh, n: int, rng: np.random.Generator) -> Cloud:
    return unit_box(*sample_surfaces([mesh], n, rng))[0]


def classify(splits: list[Labelled], n: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    train_labels, test_labels = ([label for label, _ in split] for split in splits)
    trains, tests = ([sample(n, rng) for _, sample in split] for split in splits)
    # Fitting only stores the labels, so the distances among training clouds are not needed.
    classifier = KNeighborsClassifier(5, metric="precomputed")
    classifier.fit(np.zeros((len(trains), len(trains))), train_labels)
    for method, matrix in distance_matrices(int(rng.integers(2**31))).items():
        if n <= LARGEST.get(method, n):
            distances, seconds = timed(matrix, tests, trains)
            accuracy = 100 * classifier.score(distances, test_labels)
            yield {"n": n, "method": method, "accuracy": accuracy, "seconds": seconds}


def main() -> None:
    parser = make_parser(__doc__)
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--modelnet", type=Path, help="a folder of CATEGORY/{train,test}/*.off")
    other.add_argument("--furniture", action="store_true", help="generated meshes, not MNIST")
    args = parser.parse_args()
    size = SIZES[args.size]
    data = "modelnet" if args.modelnet else "furniture" if args.furniture else "mnist"
    draw = draw_digits if data == "mnist" else partial(draw_meshes, args.modelnet)
    rows: list[dict[str, Any]] = []
    for seed in range(size.n_repeats):
        rng = np.random.default_rng(seed)
        try:
            splits = draw(size, rng)
        except ValueError as error:
            parser.error(f"--modelnet: {error}")
        rows += [row | {"seed": seed} for n in size.counts for row in classify(splits, n, rng)]
    records = pd.DataFrame(rows)
    figure, axes = panels(1, 2, height=4)
    figure.suptitle(data)
    for panel, quantity in zip(axes[0], ("accuracy", "seconds"), strict=True):
        show(f"{quantity.capitalize()} on {data}", spread_table(records, "n", quantity))
        table = mean_table(records, "n", quantity)
        table.T.plot.barh(ax=panel, title=quantity, logx=quantity == "seconds")
    axes[0, 0].get_legend().remove()
    save(f"classification_{data}", args.size, figure, records)


if __name__ == "__main__":
    main()

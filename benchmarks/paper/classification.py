"""Five-nearest-neighbour classification of 3D point clouds under each distance."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ot
import pandas as pd
import trimesh
from numpy.typing import NDArray
from sklearn.neighbors import KNeighborsClassifier

import ot_srrm

from .command import make_parser, mean_table, save, show, timed
from .hilbert import hilbert_order
from .methods import Cloud, Cost, matching_costs, sliced_costs, unit_box
from .mmd import rbf_mmd2
from .plots import panels
from .shapes import FURNITURE, generate_mesh, read_modelnet, sample_surfaces

Matrix = Callable[[list[Cloud], list[Cloud]], NDArray[np.floating]]
Labelled = list[tuple[str, trimesh.Trimesh]]


class Size(NamedTuple):
    per_category: dict[str, int]
    counts: tuple[int, ...]
    n_repeats: int


SIZES = {
    "quick": Size({"train": 6, "test": 4}, (100,), 1),
    "full": Size({"train": 60, "test": 20}, (100, 200, 500, 1000, 2000), 20),
}
N_PLANS = 5
# The largest clouds for which the paper has a result.
LARGEST = {"GSW": 1000, "MMD": 200, "Sinkhorn": 500}


def every_pair(cost: Cost, tests: list[Cloud], trains: list[Cloud]) -> NDArray[np.floating]:
    return np.sqrt([[cost(test, train, 0) for train in trains] for test in tests])


def hilbert_matrix(tests: list[Cloud], trains: list[Cloud]) -> NDArray[np.floating]:
    """Like RRM, HCP needs to order each cloud only once."""
    vectors = [np.array([X[hilbert_order(X)].ravel() for X in part]) for part in (tests, trains)]
    return ot.dist(*vectors, metric="euclidean") / np.sqrt(len(tests[0]))


def sinkhorn_cost(source: Cloud, target: Cloud, seed: int) -> float:
    return ot.sinkhorn2([], [], ot.dist(source, target), reg=0.05, stopThr=1e-4)


def distance_matrices() -> dict[str, Matrix]:
    """The paper's "SRRM" does no screening here, so it is merged RRM."""
    sliced = sliced_costs(n_slices=10, degree=5)
    ours = partial(ot_srrm.pairwise, n_jobs=1, seed=0)
    return {
        "SW": partial(every_pair, sliced["SW"]),
        "GSW": partial(every_pair, sliced["GSW"]),
        "MMD": partial(every_pair, lambda X, Y, seed: rbf_mmd2(X, Y, bandwidth=0.25)),
        "Sinkhorn": partial(every_pair, sinkhorn_cost),
        "HCP": hilbert_matrix,
        "BSP": partial(every_pair, matching_costs(N_PLANS)["BSP"]),
        "RRM": ours,
        "merged RRM": partial(ours, n_plans=N_PLANS),
        "SRRM": partial(ours, method="srrm", n_plans=N_PLANS),
    }


def draw_meshes(folder: Path | None, size: Size, rng: np.random.Generator) -> list[Labelled]:
    """The training meshes and the test meshes."""
    return [
        read_modelnet(folder, split, count, rng)
        if folder
        else [(kind, generate_mesh(kind, rng)) for kind in FURNITURE for _ in range(count)]
        for split, count in size.per_category.items()
    ]


def classify(splits: list[Labelled], n: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    train_labels, test_labels = ([label for label, _ in split] for split in splits)
    trains, tests = (
        [unit_box(cloud)[0] for cloud in sample_surfaces((mesh for _, mesh in split), n, rng)]
        for split in splits
    )
    # Fitting only stores the labels, so the distances among training clouds are not needed.
    classifier = KNeighborsClassifier(5, metric="precomputed")
    classifier.fit(np.zeros((len(trains), len(trains))), train_labels)
    for method, matrix in distance_matrices().items():
        if n <= LARGEST.get(method, n):
            distances, seconds = timed(matrix, tests, trains)
            accuracy = 100 * classifier.score(distances, test_labels)
            yield {"n": n, "method": method, "accuracy": accuracy, "seconds": seconds}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--modelnet", type=Path, help="a folder of CATEGORY/{train,test}/*.off")
    args = parser.parse_args()
    size = SIZES[args.size]
    data = f"ModelNet folder {args.modelnet.name}" if args.modelnet else "generated furniture"
    rng = np.random.default_rng(0)
    rows: list[dict[str, Any]] = []
    for _ in range(size.n_repeats):
        try:
            splits = draw_meshes(args.modelnet, size, rng)
        except ValueError as error:
            parser.error(f"--modelnet: {error}")
        for n in size.counts:
            rows += classify(splits, n, rng)
    records = pd.DataFrame(rows).assign(data=data)
    figure, axes = panels(1, 2, height=4)
    figure.suptitle(data)
    for panel, quantity in zip(axes[0], ("accuracy", "seconds"), strict=True):
        table = mean_table(records, "n", quantity)
        show(f"{quantity.capitalize()} on {data}", table)
        table.T.plot.barh(ax=panel, title=quantity, logx=quantity == "seconds")
    axes[0, 0].get_legend().remove()
    name = "classification_modelnet" if args.modelnet else "classification"
    save(name, args.size, figure, records)


if __name__ == "__main__":
    main()

"""Colour transfer in both directions between scikit-learn's two photographs.

They are china.jpg by danielbuechele and flower.jpg by vultilion, both CC BY 2.0.
"""

import numpy as np
import pandas as pd
from scipy.stats import ortho_group
from skimage.transform import resize
from sklearn.datasets import load_sample_image

from .command import make_parser, mean_table, save, show
from .methods import Cloud, matchers, wasserstein
from .plots import draw_curves, panels
from .stepping import Goal, displace, partners

SHAPES = {"quick": (24, 36), "full": (800, 1200)}
STOPS = (9, 27, 40, 60)
SCREENING_STARTS = 27


def sliced_goal(points: Cloud, target: Cloud, iteration: int) -> Cloud:
    """A step of the SW flow: match ranks along each axis of a random frame."""
    frame = ortho_group.rvs(points.shape[1], random_state=iteration)
    ranks = (points @ frame).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(np.sort(target @ frame, axis=0), ranks, axis=0) @ frame.T


def goals() -> dict[str, Goal]:
    named = {k: partners(v) for k, v in matchers(n_plans=5, n_rounds=20, n_anchors=2).items()}

    def late_screening(points: Cloud, target: Cloud, iteration: int) -> Cloud:
        method = "Algorithm 2" if iteration >= SCREENING_STARTS else "merged RRM"
        return named[method](points, target, iteration)

    return {
        "SW": sliced_goal,
        "HCP": named["HCP"],
        "BSP": named["BSP"],
        "Algorithm 2": late_screening,
        "SRRM": named["SRRM"],
    }


def main() -> None:
    size = make_parser(__doc__).parse_args().size
    shape = (*SHAPES[size], 3)
    pixels = {
        name: resize(load_sample_image(f"{name}.jpg"), shape).reshape(-1, 3)
        for name in ("china", "flower")
    }
    methods = goals()
    figure, axes = panels(2, len(methods) + 2, width=2.7, height=2.4)
    measured = []
    for row, (start, end) in zip(axes, [("china", "flower"), ("flower", "china")], strict=True):
        direction, images, rows = f"{start} to {end}", {start: pixels[start]}, []
        for method, goal in methods.items():
            snapshots = displace(pixels[start], pixels[end], goal, STOPS)
            images[method] = snapshots[STOPS[-1]]
            rows += [(method, k, wasserstein(v, pixels[end])) for k, v in snapshots.items()]
        records = pd.DataFrame(rows, columns=["method", "iteration", "W2"])
        table = mean_table(records, "iteration", "W2")
        show(f"W2 to the target's colours: {direction}", table)
        for panel, (title, image) in zip(row[:-1], images.items(), strict=True):
            panel.imshow(image.reshape(shape).clip(0, 1))
            panel.set(title=title, xticks=[], yticks=[])
        draw_curves(row[-1], table, f"W2: {direction}", yscale="log")
        measured.append(records.assign(direction=direction))
    save("colour_transfer", size, figure, pd.concat(measured))


if __name__ == "__main__":
    main()

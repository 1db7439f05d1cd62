"""Colour transfer in both directions between scikit-learn's two photographs.

They are china.jpg by danielbuechele and flower.jpg by vultilion, both CC BY 2.0.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import ortho_group
from skimage.transform import resize
from sklearn.datasets import load_sample_image

from .command import add_selection, make_parser, positive, save, show, spread_table
from .methods import Cloud, matchers, wasserstein
from .plots import panels
from .stepping import Goal, displace, partners

HEIGHTS = {"quick": 24, "full": 800}
REPEATS = {"quick": 1, "full": 2}
METHODS = ("SW", "HCP", "BSP", "Algorithm 2", "SRRM")
N_STEPS = 35
SCREENING_STARTS = 27


def sliced_goal(points: Cloud, target: Cloud, seed: int) -> Cloud:
    """A step of the SW flow: match ranks along each axis of a random frame."""
    frame = ortho_group.rvs(points.shape[1], random_state=seed)
    ranks = (points @ frame).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(np.sort(target @ frame, axis=0), ranks, axis=0) @ frame.T


def as_saved(colours: Cloud) -> Cloud:
    return np.rint(255 * colours.clip(0, 1)) / 255


def schedules(source: Cloud, target: Cloud) -> dict[str, list[Goal]]:
    """Each method's goal at each step."""
    named = matchers(n_plans=5, n_rounds=20, n_anchors=2)
    goals = {name: partners(matcher) for name, matcher in named.items()}
    hilbert_partners = goals["HCP"](source, target, 0)  # a step towards them changes no rank
    screened = [goals["Algorithm 2"]] * (N_STEPS - SCREENING_STARTS)
    return {
        "SW": [sliced_goal] * N_STEPS,
        "HCP": [lambda *_: hilbert_partners] * N_STEPS,
        "BSP": [goals["BSP"]] * N_STEPS,
        "Algorithm 2": [goals["merged RRM"]] * SCREENING_STARTS + screened,
        "SRRM": [goals["SRRM"]] * N_STEPS,
    }


def main() -> None:
    parser = make_parser(__doc__)
    add_selection(parser, METHODS)
    parser.add_argument("--height", type=positive, help="in pixels; the width follows")
    args = parser.parse_args()
    height = args.height or HEIGHTS[args.size]
    shape = height, 3 * height // 2, 3
    pixels = {
        name: resize(load_sample_image(f"{name}.jpg"), shape).reshape(-1, 3)
        for name in ("china", "flower")
    }
    figure, axes = panels(2, 1 + len(args.methods), width=2.7, height=2.1)
    directions = zip(axes, [("china", "flower"), ("flower", "china")], strict=True)
    rows = []
    for seed, (row, (start, end)) in product(range(args.seeds or REPEATS[args.size]), directions):
        source, target, images = pixels[start], pixels[end], {start: pixels[start]}
        for method, goals in schedules(source, target).items():
            if method not in args.methods:
                continue
            images[method] = points = displace(source, target, goals, [N_STEPS], seed)[N_STEPS]
            moved = np.sqrt(((points - source) ** 2).sum(axis=1).mean())
            distance = wasserstein(as_saved(points), as_saved(target))
            rows.append((f"{start} to {end}", seed, method, distance, moved))
            print(*rows[-1], flush=True)
        for panel, (title, image) in zip(row, images.items(), strict=False):
            panel.imshow(image.reshape(shape).clip(0, 1))
            panel.set(title=title, xticks=[], yticks=[])
    records = pd.DataFrame(rows, columns=["direction", "seed", "method", "W2", "moved"])
    show("W2 to the target's colours", spread_table(records, "direction", "W2"))
    show("Root mean square move of a pixel", spread_table(records, "direction", "moved"))
    save(f"colour_transfer{args.height or ''}", args.size, figure, records)


if __name__ == "__main__":
    main()

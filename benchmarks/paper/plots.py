"""Panels that the experiments' figures share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

_STYLES = {
    "W2": {"color": "black", "linestyle": "--", "zorder": 3},
    "SRRM": {"color": "tab:red"},
    "Algorithm 2": {"color": "tab:orange"},
    "merged RRM": {"color": "tab:green"},
    "RRM": {"color": "tab:olive"},
    "BSP": {"color": "tab:blue"},
    "HCP": {"color": "tab:purple"},
    "SW": {"color": "tab:gray"},
    "max-SW": {"color": "tab:brown"},
    "GSW": {"color": "tab:cyan"},
    "max-GSW": {"color": "tab:pink"},
    "MMD": {"color": "navy"},
    "Sinkhorn": {"color": "gold"},
}


def panels(
    n_rows: int, n_columns: int, width: float = 4.2, height: float = 3.3
) -> tuple[Figure, NDArray[Any]]:
    figure = Figure(figsize=(width * n_columns, height * n_rows), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def draw_curves(axes: Axes, table: pd.DataFrame, title: str, **properties: Any) -> None:
    """One curve a column; a method has the same colour in every figure."""
    for name, values in table.items():
        axes.plot(values, marker=".", label=name, **_STYLES.get(str(name), {}))
    axes.set(title=title, xlabel=table.index.name, **properties)
    axes.legend(fontsize="x-small", framealpha=0.5)


def draw_clouds(axes: Axes, source: NDArray[Any], target: NDArray[Any], title: str) -> None:
    """The source in red over the target in blue, seen obliquely if they are 3D."""
    view = np.eye(2) if source.shape[1] == 2 else np.array([[0.87, -0.17], [0.5, 0.3], [0, 0.94]])
    area = min(6, 2500 / len(source))
    axes.scatter(*(target @ view).T, s=2 * area, color="tab:blue", linewidths=0)
    axes.scatter(*(source @ view).T, s=area, color="tab:red", linewidths=0)
    axes.set(title=title, xticks=[], yticks=[])
    axes.set_aspect("equal", adjustable="datalim")

"""A sparse matrix that stands in place of a cloud, as the lengths of a graph's edges."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from ..._cython import Floats, Indices
from ..frameworks.detection import kind_of, on_host
from ..frameworks.protocol import Array, Constant
from .arrays import as_array
from .points import check_finite


@dataclass(frozen=True)
class Graph(Constant):
    """On the host, as it has no gradient. A stored 0 is an edge."""

    n_nodes: int
    ends: tuple[Indices, Indices]
    lengths: Floats

    def __len__(self) -> int:
        return self.n_nodes


def check_graph(name: str, matrix: Any) -> tuple[Graph, Array]:
    """With its stored values, which tell its framework and dtype."""
    if len(shape := tuple(matrix.shape)) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(
            f"{name} is sparse, and so a graph, whose matrix must be square, but its shape is "
            f"{shape}; pass points as a dense array"
        )
    stored, ends = kind_of(matrix).stored(matrix)
    stored, ends = as_array(name, stored), on_host(name, ends)
    is_inside = (ends < shape[0]).all(0)  # JAX pads with indices beyond the shape
    lengths = check_finite(name, on_host(name, stored)[is_inside])
    edges = coo_array((lengths, tuple(ends[:, is_inside])), shape)
    edges.sum_duplicates()
    if (least := edges.data.min(initial=0)) < 0:
        raise ValueError(
            f"the lengths of {name}'s edges must not be negative, but one is {least:g}"
        )
    rows, cols = (each.astype(np.int32) for each in (edges.row, edges.col))
    return Graph(shape[0], (rows, cols), edges.data), stored

"""One less the correlation, which is the cosine between centred vectors."""

from types import ModuleType

from ..frameworks.protocol import Array
from .cosine import COSINE, directions


def _centred_directions(xp: ModuleType, points: Array) -> Array:
    points = points - points[..., :1]  # the rounded mean would leave a constant vector nonzero
    return directions(xp, points - points.mean(-1)[..., None])


CORRELATION = COSINE._replace(
    name="correlation", embed=_centred_directions, fault="is constant, and so has no correlation"
)

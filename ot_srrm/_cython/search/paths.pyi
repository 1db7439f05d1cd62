from .. import Floats, Indices, Units

def fill_distances(
    starts: Units, ends: Indices, lengths: Floats | None, sources: Indices, distances: Floats
) -> None: ...

from .. import Floats, Indices

def search_rows(
    matrix: tuple, prices: Floats, rows: Indices, found: Indices, least: Floats, last: Floats
) -> None: ...

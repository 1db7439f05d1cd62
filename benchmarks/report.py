"""The benchmarks' clock and tables."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from threadpoolctl import threadpool_info

from ot_srrm._cython.core import simd

Table = dict[str, dict[str, str]]  # by row, then by column


def timed(solve: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, float]:
    """The best time and the cost. Runs go on for 0.2 s, or for up to 1 s to make three."""
    times: list[float] = []
    start = perf_counter()
    while (now := perf_counter()) - start < (1 if len(times) < 3 else 0.2):
        cost = solve(*arguments, **options)
        times.append(perf_counter() - now)
    return min(times), float(cost)


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-4 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.2g}'):g} {unit}"


def print_table(title: str, rows: Table) -> None:
    columns = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row.values())} |", flush=True)


def print_kernels() -> None:
    """Both decide the races on embeddings. OPENBLAS_CORETYPE may pin BLAS to a slower kernel."""
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    kernels = {
        f"{each['internal_api']} {each.get('architecture') or ''}".strip() for each in libraries
    }
    print(f"BLAS kernel: {', '.join(sorted(kernels))}. Our path: {simd.active()}.")

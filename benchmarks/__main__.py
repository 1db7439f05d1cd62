"""Measures every table and figure of docs/benchmarks.md: ``python -m benchmarks``."""

import argparse
from pathlib import Path

from . import alignment, high_dimension, large, peers, speedup, threads
from .clouds import MAIN, UNEVEN
from .report import print_kernels, print_table

PARTS = (
    "speedup",
    "large",
    "dense",
    "uneven",
    "scaling",
    "embeddings",
    "threads",
    "peers",
    "alignment",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--points", type=int, default=100_000, help="in each large cloud")
    parser.add_argument("--figures", type=Path, default=Path(__file__).with_name("results"))
    arguments = parser.parse_args()
    n, parts, folder = arguments.points, arguments.only, arguments.figures
    if n < 400:
        parser.error("--points must be at least 400")
    folder.mkdir(parents=True, exist_ok=True)
    n_dense = min(n // 25, large.LARGEST_DENSE)
    print_kernels()
    if "speedup" in parts:
        speedups = speedup.measure(tuple(size for size in speedup.SIZES if size <= n // 24))
        print_table("Speed-up: exact, within 1 %", speedup.as_table(speedups))
        speedup.draw_figure(speedups, folder / "speedup.png")
    if "large" in parts:
        scores = large.score(MAIN, large.TREE_SOLVERS | large.SLICED_SOLVERS, n)
        print_table(f"{n:,} points", large.by_solver(scores))
        large.draw_figure(scores, n, folder / "cost_against_time.png")
    if "dense" in parts:
        solvers = large.TREE_SOLVERS | large.SLICED_SOLVERS | large.DENSE_SOLVERS
        print_table(f"{n_dense:,} points", large.by_solver(large.score(MAIN, solvers, n_dense)))
    if "uneven" in parts:
        print_table(f"{n:,} points", large.by_pair(large.score(UNEVEN, large.TREE_SOLVERS, n)))
    if "scaling" in parts:
        print_table("Input", large.scaling_rows(n))
    if "embeddings" in parts:
        print_table("Input", high_dimension.table(n // 5))
    if "threads" in parts:
        print_table("Input", threads.table(n))
    if "peers" in parts:
        print_table("Input", peers.table(n))
    if "alignment" in parts:
        print_table("Problem", alignment.table(n))


if __name__ == "__main__":
    main()

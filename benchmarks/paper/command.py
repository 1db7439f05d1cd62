"""What every experiment's command shares: its options, its clock and its output."""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

RESULTS = Path(__file__).resolve().parents[1] / "results"

Result = TypeVar("Result")


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--size", choices=["quick", "full"], default="full", help="quick only tries the command"
    )
    return parser


def add_selection(parser: argparse.ArgumentParser, methods: Sequence[str]) -> None:
    """Options for a shorter run at the same size."""
    parser.add_argument("--seeds", type=positive, help="how many; default: as the size has it")
    parser.add_argument(
        "--methods", nargs="+", choices=methods, default=methods, help="default: all"
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be positive")
    return int(text)


def timed(function: Callable[..., Result], *args: Any, **kwargs: Any) -> tuple[Result, float]:
    """The function's result and, as in the paper, its CPU time in seconds."""
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def mean_table(
    records: pd.DataFrame, index: str | list[str], values: str, columns: str = "method"
) -> pd.DataFrame:
    """Means over the repeats, with rows and columns in the order they were measured."""
    return records.pivot_table(values, index, columns, sort=False)


def spread_table(
    records: pd.DataFrame, index: str | list[str], values: str, columns: str = "method"
) -> pd.DataFrame:
    """The same with the standard deviation over the repeats."""

    def summary(repeats: pd.Series) -> str:
        return f"{repeats.mean():.4g}" + (f" ± {repeats.std():.2g}" if len(repeats) > 1 else "")

    return records.pivot_table(values, index, columns, summary, sort=False)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}")


def save(name: str, size: str, figure: Figure, records: pd.DataFrame) -> None:
    """Write the figure, and beside it every measurement."""
    RESULTS.mkdir(exist_ok=True)
    stem = RESULTS / f"paper_{name}_{size}"
    figure.savefig(stem.with_suffix(".png"), dpi=110)
    records.to_csv(stem.with_suffix(".csv"), index=False)
    print(f"\nSaved {stem}.png and .csv")

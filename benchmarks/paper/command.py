"""What every experiment's command shares: its options, its clock and its output."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

RESULTS = Path(__file__).resolve().parents[1] / "results"

Result = TypeVar("Result")


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--size", choices=["quick", "full"], default="quick")
    return parser


def timed(function: Callable[..., Result], *args: Any, **kwargs: Any) -> tuple[Result, float]:
    """The function's result and its wall time in seconds."""
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def mean_table(
    records: pd.DataFrame, index: str | list[str], values: str, columns: str = "method"
) -> pd.DataFrame:
    """Means over the repeats, with rows and columns in the order they were measured."""
    return records.pivot_table(values, index, columns, sort=False)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}")


def save(name: str, size: str, figure: Figure, records: pd.DataFrame) -> None:
    """Write the figure, and beside it every measurement."""
    RESULTS.mkdir(exist_ok=True)
    stem = RESULTS / f"paper_{name}_{size}"
    figure.savefig(stem.with_suffix(".png"), dpi=110)
    records.to_csv(stem.with_suffix(".csv"), index=False)
    print(f"\nSaved {stem}.png and .csv")

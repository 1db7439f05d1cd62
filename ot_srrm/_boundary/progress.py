"""The progress bar of `verbose=True`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .._algorithms.methods import Report


@contextmanager
def progress(verbose: bool, name: str, total: int | None = None) -> Iterator[Report]:
    """A function for any thread to call after each step, with a few words on it."""
    if not verbose:
        yield lambda stage: None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # its monitor thread would outlive the call

    lock = threading.Lock()
    with Bar(desc=name, total=total, unit="step", mininterval=0 if total is None else 0.1) as bar:

        def report(stage: str) -> None:
            with lock:
                bar.set_postfix_str(stage, refresh=False)
                bar.update()

        yield report

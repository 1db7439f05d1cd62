"""The progress bar of `verbose=True`."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ..._algorithms.core.outcome import Report, report_nothing


def progress(verbose: bool, name: str, total: int | None = None) -> AbstractContextManager[Report]:
    """A function for any thread to call after each step, with a few words on it."""
    return _bar(name, total) if verbose else nullcontext(report_nothing)


@contextmanager
def _bar(name: str, total: int | None) -> Iterator[Report]:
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

"""Hands work to joblib, and stops it again if the caller is interrupted."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

from .._algorithms.methods import Report
from .._cython.interrupts import watched
from .options import MAX_COUNT, check_count, check_threads


class _Leash:
    """Reaches the jobs that run on this process's threads; other processes get a new one."""

    def __init__(self) -> None:
        self._stop = threading.Event()
        self._workers: set[threading.Thread] = set()

    def __reduce__(self) -> tuple[type, tuple]:
        return _Leash, ()

    def run(self, function: Callable[..., Any], arguments: tuple) -> Any:
        self._workers.add(threading.current_thread())
        outer, watched.events = watched.events, (*watched.events, self._stop)
        try:
            return function(*arguments)
        finally:
            watched.events = outer

    def pull(self) -> None:
        self._stop.set()
        for worker in list(self._workers - {threading.current_thread()}):
            worker.join(0.5)


def check_jobs(n_jobs: Any) -> int:
    """None follows joblib's configuration if there is one, and else uses every core."""
    if n_jobs is None:
        from joblib.parallel import get_active_backend

        return get_active_backend()[1] or check_threads(None)
    if check_count("n_jobs", n_jobs, -MAX_COUNT) == 0:
        raise ValueError("n_jobs must not be 0; use 1 for no parallel work, or -1 for all cores")
    return int(n_jobs)


def run_jobs(
    function: Callable[..., Any], jobs: Sequence[tuple], n_jobs: int, report: Report
) -> list:
    from joblib import Parallel, delayed

    leash, outcomes = _Leash(), []
    parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
    try:
        for outcome in parallel(delayed(_Leash.run)(leash, function, job) for job in jobs):
            outcomes.append(outcome)
            report("")
    except BaseException:
        leash.pull()
        raise
    return outcomes

"""Runs jobs where joblib's configuration says.

joblib is imported on first use, and always by its own name. A thread that asked for a submodule
would not wait for another that is importing the package, and both would fail.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from ..._algorithms.core.outcome import Report
from ..._algorithms.threads import parallel_map
from ..checks.call import Call
from ..checks.options import MAX_COUNT, check_count, check_threads
from ..frameworks.door import in_default_mode


class Workers:
    """A joblib backend if one is configured. Else our own threads, as Ctrl-C stops those."""

    def __init__(self, n_jobs: Any, name: str) -> None:
        from joblib import parallel

        n_jobs = -1 if isinstance(n_jobs, str) and n_jobs == "max" else n_jobs
        if n_jobs is not None and check_count(name, n_jobs, -MAX_COUNT) == 0:
            raise ValueError(f"{name} must not be 0; use 1 for no parallel work, -1 for all cores")
        backend, configured = parallel.get_active_backend(prefer="threads")
        self.is_local = isinstance(backend, parallel.ThreadingBackend)
        self._return_as = "generator" if backend.supports_return_generator else "list"
        if self.is_local:  # joblib answers 1 for the threads that it picks itself
            configured = parallel.get_active_backend()[1]
        self._n_jobs = int(n_jobs or configured or -1)
        wanted = self._n_jobs if self._n_jobs > 0 else check_threads(None) + 1 + self._n_jobs
        self.n_threads = check_threads(max(1, wanted if self.is_local else check_threads(None)))

    def run(self, function: Callable[..., Any], jobs: Sequence[tuple], report: Report) -> list:
        """``function(*job)`` for each job, in order."""
        from joblib import Parallel, delayed

        def reported(outcome: Any) -> Any:
            report("")
            return outcome

        if self.is_local:
            return parallel_map(lambda job: reported(function(*job)), jobs, self.n_threads)
        parallel = Parallel(self._n_jobs, return_as=self._return_as)
        return list(
            map(reported, parallel(delayed(in_default_mode)(function, *job) for job in jobs))
        )


def as_joblib_allows(call: Call) -> Call:
    """A batch's threads, unless the caller has named their count."""
    if call.threads or "joblib" not in sys.modules:
        return call
    from joblib import parallel

    backend, n_jobs = parallel.get_active_backend()
    if isinstance(backend, parallel.SequentialBackend):
        return call._replace(threads=1)
    return call._replace(threads=Workers(None, "n_jobs").n_threads) if n_jobs else call


def configured_workers() -> Workers | None:
    """None unless joblib is told to use other processes, which it cannot be before its import."""
    if "joblib" not in sys.modules:
        return None
    from joblib import parallel

    backend = parallel.get_active_backend(prefer="threads")[0]
    is_local = isinstance(backend, parallel.ThreadingBackend | parallel.SequentialBackend)
    return None if is_local else Workers(None, "n_jobs")

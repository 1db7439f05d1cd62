"""Lets long kernels stop. Signals reach only the main thread, so workers watch events."""

import threading

from cpython.exc cimport PyErr_CheckSignals


class Cancelled(BaseException):
    """Unwinds a worker whose caller has failed or was interrupted."""


class Watched(threading.local):
    events = ()


watched = Watched()


def checkpoint():
    """Raise if Ctrl-C was pressed or an event that this thread watches is set."""
    PyErr_CheckSignals()
    for event in watched.events:
        if event.is_set():
            raise Cancelled


cdef int poll() except -1 nogil:
    with gil:
        checkpoint()
    return 0

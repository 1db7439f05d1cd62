import threading

class Cancelled(BaseException): ...

class Watched(threading.local):
    events: tuple[threading.Event, ...]

watched: Watched

def checkpoint() -> None: ...

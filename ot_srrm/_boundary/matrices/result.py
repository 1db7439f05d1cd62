"""What `solve` returns."""

from typing import Any

from ..pickles.versions import State
from ..results.result import TransportResult
from .transport import MatrixTransport


class MatrixResult(TransportResult):
    """An `ot.utils.OTResult` around a sparse plan and its proof."""

    __module__ = "ot_srrm.matrices"  # pickles name it there, wherever this file goes

    def __init__(self, transport: MatrixTransport) -> None:
        like_transport: Any = transport
        super().__init__(like_transport)
        kind = transport.call.task.relaxation
        has_penalty = kind is not None and kind.mass is None
        self._value_linear = transport.value_linear() if has_penalty else self.value

    def __getstate__(self) -> State:
        return super().__getstate__() | {"value_linear": self.value_linear}

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state)
        self._value_linear = state["value_linear"]

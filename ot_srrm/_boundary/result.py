"""What `solve_sample` returns."""

from functools import cached_property

from ot.utils import OTResult

from .frameworks import Array
from .transport import Transport


class TransportResult(OTResult):
    """An `ot.utils.OTResult` around a sparse plan, with the auction's proof if there is one."""

    def __init__(self, transport: Transport) -> None:
        value, log = transport.cost(), transport.log()
        proven = transport.has_proof
        default_status = "Traced: see gap" if proven else "Feasible: no bound was computed"
        super().__init__(
            potentials=transport.potentials() if proven else None,
            value=value,
            value_linear=value,
            log=log,
            status=log.pop("status", default_status),
        )
        self._transport = transport
        self.lower_bound = transport.number("lower_bound") if proven else None
        self.gap = transport.number("gap") if proven else None

    @cached_property
    def sparse_plan(self) -> Array:
        return self._transport.plan(dense=False)

    @cached_property
    def plan(self) -> Array:
        return self._transport.plan(dense=True)

    @property
    def marginal_a(self) -> Array:
        return self._transport.marginal(0)

    @property
    def marginal_b(self) -> Array:
        return self._transport.marginal(1)

    @property
    def marginals(self) -> tuple[Array, Array]:
        return self.marginal_a, self.marginal_b

    def __repr__(self) -> str:
        return f"TransportResult(value={self.value}, gap={self.gap}, status={self.status!r})"

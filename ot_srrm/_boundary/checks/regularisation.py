"""The options that ask for entropic transport."""

import math
from typing import Any, NamedTuple

from ..._algorithms.methods import Certified, Entropic, Method
from .options import check_flag
from .relaxation import Relaxation, check_number

ON_CLOUDS, ON_MATRICES = 1e-3, 1e-9  # the default tol
_TIGHTEST = 1e-12  # what tol=0 stands for


class Regularisation(NamedTuple):
    """`reg` is 0 for exact transport."""

    reg: float
    is_relative: bool = True
    is_debiased: bool = False

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Regularisation":
        """Removes its options."""
        reg, reg_type = options.pop("reg", None), options.pop("reg_type", "KL")
        return cls.check(reg, reg_type, options.pop("c", None), options.pop("debias", False))

    @classmethod
    def check(cls, reg: Any, reg_type: Any, c: Any, debias: Any = False) -> "Regularisation":
        amount = 0.0 if reg is None else check_number("reg", reg)
        if not 0 <= amount < math.inf:
            raise ValueError(f"reg must be finite and at least 0, not {reg}")
        if not amount:  # the other options are then idle, as in POT
            if debias:
                raise ValueError("debias asks for the Sinkhorn divergence, which needs reg > 0")
            return cls(0.0)
        if getattr(reg, "requires_grad", False):
            raise TypeError(
                "only solve, solve_sample and sinkhorn take a learned reg; pass a number"
            )
        name = reg_type.lower() if isinstance(reg_type, str) else None
        if name not in ("kl", "entropy"):
            raise ValueError(
                f"reg_type must be 'KL' or 'entropy', not {reg_type!r}; POT has other regularisers"
            )
        if c is not None:
            raise ValueError("c is not supported: the reference is the product of the weights")
        return cls(amount, name == "kl", check_flag("debias", debias or False))

    def method(
        self, exact: Method, relaxation: Relaxation | None, tol: Any, default_tol: float
    ) -> Method:
        """`exact` is the method without reg, and `tol` is as it was given."""
        if not self.reg:
            return exact
        if not isinstance(exact, Certified):
            raise ValueError("reg needs method='certified'; RRM and SRRM give no soft plans")
        if relaxation and relaxation.mass == 0:
            raise ValueError("with reg, mass must be positive")
        if relaxation and relaxation.mass and self.is_debiased:
            raise ValueError(
                "debias cannot go with mass: the Sinkhorn divergence is not defined there"
            )
        if relaxation and relaxation.penalty != "KL":
            raise ValueError(
                f"unbalanced_type={relaxation.penalty!r} cannot go with reg; only 'KL' can"
            )
        tol = default_tol if tol is None else exact.tol or _TIGHTEST
        return Entropic(self.reg, tol, exact.max_iter, self.is_relative, self.is_debiased)

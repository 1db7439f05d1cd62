"""The options that choose among Gromov's variants."""

import math
from typing import Any, NamedTuple

from .regularisation import Regularisation
from .relaxation import Relaxation, check_relaxation

_TYPES = "kl", "partial", "semirelaxed"


class Variation(NamedTuple):
    reg: float = 0.0
    relaxation: Relaxation | None = None  # a mass, or penalties
    is_semirelaxed: bool = False

    @classmethod
    def check(cls, reg: Any, mass: Any, unbalanced: Any, unbalanced_type: Any) -> "Variation":
        kind = unbalanced_type.lower() if isinstance(unbalanced_type, str) else None
        if kind not in _TYPES:
            raise ValueError(
                f"unbalanced_type must be 'KL', 'partial' or 'semirelaxed', not {unbalanced_type!r}"
            )
        if kind == "semirelaxed" and not (mass is unbalanced is None):
            name = "unbalanced" if mass is None else "mass"
            raise ValueError(
                f"{name} cannot go with unbalanced_type='semirelaxed', which moves all of a"
            )
        if kind == "partial" and mass is None:  # as in POT
            mass, unbalanced = unbalanced, None
        relaxation = check_relaxation(mass, unbalanced, "KL")
        found = cls(
            Regularisation.check(reg, "entropy", None).reg, relaxation, kind == "semirelaxed"
        )
        if found.mass == 0:
            raise ValueError("mass must be positive")
        if not (any(found.rho) or found.reg):
            raise ValueError("unbalanced must be positive on one side, or nothing would move")
        return found

    @property
    def mass(self) -> float | None:
        return self.relaxation and self.relaxation.mass

    @property
    def rho(self) -> tuple[float, float]:
        if self.is_semirelaxed:
            return math.inf, 0.0
        return self.relaxation.rho if self.relaxation else (math.inf, math.inf)

    @property
    def is_penalised(self) -> bool:
        return self.relaxation is not None and self.mass is None

    @property
    def is_balanced(self) -> bool:
        return not (self.relaxation or self.is_semirelaxed)

    @property
    def is_plain(self) -> bool:
        return self.is_balanced and not self.reg

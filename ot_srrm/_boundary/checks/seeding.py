"""Where the randomness of a sample from a plan comes from: a seed, a generator or a JAX key."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..frameworks.detection import kind_of_generator
from ..frameworks.protocol import Array, Framework
from .options import check_seed, either


class Seeding(NamedTuple):
    """One of the first two is None."""

    rng: np.random.Generator | None  # a batch's problems draw from it in turn
    key: Array = None  # integers, which may be traced
    item: int = 0

    @classmethod
    def check(cls, seed: Any, random_state: Any, framework: Framework) -> Self:
        given, name = either({"seed": seed, "random_state": random_state})
        if kind := kind_of_generator(given):
            if kind is not type(framework):
                raise TypeError(
                    f"{name} is from {kind.name}, but the plan is from {framework.name}"
                )
            given = kind.entropy_of(given)
            if not isinstance(given, int):
                return cls(None, given)
        return cls(np.random.default_rng(check_seed(given, name)))

    def of_item(self, item: int) -> Self:
        return self._replace(item=item)

    def as_key(self) -> Self:
        """For a traced plan. A generator would move on from one run of the program to the next."""
        return self._replace(rng=None, key=self.rng.integers(2**32, size=2)) if self.rng else self

    def bare(self) -> Self:
        """For a callback, which outlives a traced key."""
        return self._replace(key=None)

    def generator(self, key: NDArray | None) -> np.random.Generator:
        """From the key's values, once they are known."""
        if key is not None:
            return np.random.default_rng([*key.ravel().tolist(), self.item])
        assert self.rng is not None
        return self.rng

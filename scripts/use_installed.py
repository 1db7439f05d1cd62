"""Runs the solvers from an installed copy, and compares them with POT's exact solver."""

import sys
from pathlib import Path

import numpy as np
import ot

import ot_srrm


def main() -> None:
    location = Path(ot_srrm.__file__).resolve().parent
    assert location.is_relative_to(Path(sys.prefix).resolve()), f"imported from {location}"
    X, Y = np.random.default_rng(0).random((2, 1000, 3))
    exact = ot.emd2([], [], ot.dist(X, Y), numItermax=10**8)
    result = ot_srrm.solve_sample(X, Y, tol=0.01)
    assert result.lower_bound <= exact * (1 + 1e-9)
    assert exact * (1 - 1e-9) <= result.value <= 1.01 * exact
    assert exact <= ot_srrm.srrm2(X, Y, seed=0) <= ot_srrm.rrm2(X, Y)
    soft = ot_srrm.solve_sample(X, Y, reg=0.01)
    assert 0.99 * exact <= soft.value_linear <= exact + 0.01 * np.log(len(X))
    turned = X[:50, ::-1]
    assert ot_srrm.solve_gromov(ot.dist(X[:50]), ot.dist(turned)).value < 1e-9
    print(f"{location}: value {result.value:.6f}, exact {exact:.6f}, gap {result.gap:.2%}")


if __name__ == "__main__":
    main()

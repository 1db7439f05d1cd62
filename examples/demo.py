"""Match the pixels of scikit-learn's two photographs, beside POT's solvers: `make demo`.

OT_SRRM_SMALL=1 runs it at a small size.
"""

import os
from collections.abc import Callable
from time import perf_counter

import numpy as np
import ot
from sklearn.datasets import load_sample_images

import ot_srrm

# A solver returns a matching's cost, and a lower bound on the optimum if it proves one.
Solver = Callable[[np.ndarray, np.ndarray], tuple[float, float | None]]


def certified(X: np.ndarray, Y: np.ndarray) -> tuple[float, float]:
    result = ot_srrm.solve_sample(X, Y)
    return result.value, result.lower_bound


def bsp(X: np.ndarray, Y: np.ndarray) -> tuple[float, None]:
    _, perm, _ = ot.bsp.compute_bspot_bijection(X, Y, n_plans=64)
    return np.square(X - Y[perm]).sum() / len(X), None


def exact(X: np.ndarray, Y: np.ndarray) -> tuple[float, float]:
    optimum = ot.emd2([], [], ot.dist(X, Y), numItermax=10**9)
    return optimum, optimum


SOLVERS: dict[str, Solver] = {
    "ot_srrm.solve_sample": certified,
    "ot_srrm.srrm2": lambda X, Y: (ot_srrm.srrm2(X, Y, seed=0), None),
    "ot_srrm.rrm2": lambda X, Y: (ot_srrm.rrm2(X, Y), None),
    "ot.bsp, 64 plans": bsp,
}


def compare(solvers: dict[str, Solver], X: np.ndarray, Y: np.ndarray, excess_title: str) -> None:
    """Print each solver's cost, excess and time. The first one must prove the lower bound."""
    print(f"  {'solver':<22}{'cost':>10}{excess_title:>20}{'seconds':>10}", flush=True)
    bounds = []
    for name, solve in solvers.items():
        start = perf_counter()
        cost, bound = solve(X, Y)
        seconds = perf_counter() - start
        bounds.append(bound)
        print(f"  {name:<22}{cost:>10.6f}{cost / bounds[0] - 1:>20.3%}{seconds:>10.3f}", flush=True)


def main() -> None:
    stride, n_sampled = (6, 500) if os.environ.get("OT_SRRM_SMALL") == "1" else (1, 4000)
    photographs = load_sample_images().images
    source, target = (image[::stride, ::stride].reshape(-1, 3) / 255 for image in photographs)
    print("Matching the pixels of two photographs, at the squared distance between RGB colours.")

    print(f"\n{len(source):,} pixels each; solve_sample proves the lower bound")
    compare(SOLVERS, source, target, "above lower bound")

    print(f"\n{n_sampled:,} sampled pixels each, few enough for exact POT")
    rng = np.random.default_rng(0)
    samples = (rng.choice(pixels, n_sampled, replace=False) for pixels in (source, target))
    compare({"ot.emd2": exact} | SOLVERS, *samples, "above optimum")


if __name__ == "__main__":
    main()

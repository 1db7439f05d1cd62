"""Stand-ins for POT's three compiled solvers."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import ot
from numpy.typing import NDArray

from ..._algorithms.methods import Certified
from ..checks.call import Arrays, Options
from ..checks.matrix import compressed
from ..pipeline import transport
from ..solving.fast_path import solve_balanced
from .emd import OPTIMAL, dense_plan

Kernel = Callable[..., tuple | None]  # ours give None or raise ValueError where they cannot solve

_MODULE = "ot.lp._network_simplex"
_IGNORED = {"max_iter", "numThreads", "alpha_init", "beta_init"}  # they do not change the optimum
_TOLERANCE = 1e-8  # POT's kernels refuse totals that differ; its Python code has scaled them


def emd_c(a: NDArray, b: NDArray, M: NDArray) -> tuple | None:
    found = solve_balanced(M, a, b, _TOLERANCE) if M.shape == (len(a), len(b)) and M.size else None
    return found and (dense_plan(found, M.shape), found[5], found[3], found[4], OPTIMAL)


def emd_c_sparse(
    a: NDArray, b: NDArray, edge_sources: NDArray, edge_targets: NDArray, edge_costs: NDArray
) -> tuple | None:
    if edge_sources.max() >= len(a) or edge_targets.max() >= len(b):
        return None
    matrix = compressed(edge_costs, np.array([edge_sources, edge_targets]), (len(a), len(b)))[0]
    if not (found := solve_balanced(matrix, a, b, _TOLERANCE)):
        return None
    rows, cols, masses, f, g, value, *_ = found
    return rows.astype(np.uint64), cols.astype(np.uint64), masses, value, f, g, OPTIMAL


def emd_c_lazy(
    a: NDArray, b: NDArray, coords_a: NDArray, coords_b: NDArray, metric: str = "sqeuclidean"
) -> tuple:
    solved = transport(Arrays(coords_a, coords_b, a, b), Options(Certified(0.0, None), metric))
    plan, duals = solved.solutions[0].plan, solved.potentials() or ()
    ends = plan.rows.astype(np.uint64), plan.cols.astype(np.uint64)
    return *ends, plan.masses, float(solved.value()), *duals, OPTIMAL


def exact_stand_ins() -> dict[tuple[str, str], Kernel]:
    """Our exact kernels, by the module and the name of what they replace."""
    module = sys.modules.get(_MODULE)
    stand_ins: list[Kernel] = [emd_c, emd_c_sparse, emd_c_lazy]
    return {
        (_MODULE, each.__name__): _in_place_of(getattr(module, each.__name__, None), each)
        for each in stand_ins
    }


def _in_place_of(original: Any, stand_in: Kernel) -> Kernel:
    """POT itself answers for what we refuse, so its result codes and errors stay its own."""
    ours = inspect.signature(stand_in).parameters
    try:
        theirs = dict(inspect.signature(original).parameters)
    except (TypeError, ValueError):
        theirs = {}
    unshared = [p for name, p in {**ours, **theirs}.items() if (name in ours) != (name in theirs)]
    if any(p.default is p.empty and p.name not in _IGNORED for p in unshared):
        raise RuntimeError(
            f"accelerate_pot does not know the inside of POT {ot.__version__}: "
            f"{_MODULE}.{stand_in.__name__} is missing or needs other arguments than in POT 0.9.7. "
            "Upgrade ot_srrm, or call its emd, emd2 and solve directly"
        )
    names, needed = list(theirs), [name for name in ours if name in theirs]
    new = {p.name: p.default for p in unshared if p.name not in (*ours, *_IGNORED)}

    def kernel(*args: Any, **kwargs: Any) -> tuple:
        given = dict(zip(names, args, strict=False), **kwargs)
        try:  # an argument that we do not know may state another problem, unless it is the default
            if not new or all(np.array_equal(given.get(k, x), x) for k, x in new.items()):
                found = stand_in(**{name: given[name] for name in needed if name in given})
                if found:
                    return found
        except ValueError:
            pass
        return original(*args, **kwargs)

    return kernel

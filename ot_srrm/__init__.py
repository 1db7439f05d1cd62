"""Fast optimal transport between large point clouds: a plugin for POT."""

from importlib.util import find_spec as _find_spec

import numpy as _np

# The kernels take 64-bit indices, and NumPy makes many of them in its default type.
if _np.dtype(int).itemsize < 8:
    raise ImportError(
        "ot_srrm needs NumPy's default integer to have 64 bits, and here it has 32. "
        "Use a 64-bit Python and, on Windows, NumPy 2 or newer."
    )

if _find_spec(f"{__name__}._cython.rrm.order") is None:
    raise ImportError(
        "ot_srrm's kernels are not built. In the source tree, run `pip install -e .`; "
        "if you installed it already, start Python from another directory."
    )

from . import da, diagnostics, solvers
from ._boundary.pickles.release_0_1 import restore_names as _restore_names
from .alignment import solve_gromov, solve_gromov_sample, solve_procrustes
from .barycentres import solve_bary_sample
from .entropic import sinkhorn, sinkhorn2, sinkhorn_unbalanced
from .matrices import accelerate_pot, emd, emd2, solve
from .pairwise import embed, pairwise
from .rrm import merge_matchings, rrm2, rrm_distance, rrm_matching, rrm_plan, tree_order
from .solvers import solve_sample
from .srrm import srrm2, srrm_distance, srrm_matching, srrm_plan

_restore_names(solvers.TransportResult, diagnostics.LastMile)

__version__ = "0.3.0"

__all__ = [
    "accelerate_pot",
    "da",
    "diagnostics",
    "embed",
    "emd",
    "emd2",
    "merge_matchings",
    "pairwise",
    "rrm2",
    "rrm_distance",
    "rrm_matching",
    "rrm_plan",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "solve",
    "solve_bary_sample",
    "solve_gromov",
    "solve_gromov_sample",
    "solve_procrustes",
    "solve_sample",
    "srrm2",
    "srrm_distance",
    "srrm_matching",
    "srrm_plan",
    "tree_order",
]

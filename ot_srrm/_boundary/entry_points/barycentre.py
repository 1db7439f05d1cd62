"""From the arguments of `solve_bary_sample` to its result."""

from typing import Any

from ..._algorithms.alignment.descent import Settings
from ..checks.alignment import check_settings
from ..checks.barycentre import BaryArrays, BaryOptions, check_barycentre
from ..checks.methods import certified_method, current_name
from ..checks.pots_options import without_idle
from ..checks.regularisation import Regularisation
from ..pipeline import barycentre
from ..pot.variants import barycentre_by_pot
from ..results.alignment import BarycentreResult


class _Default(float):
    """Equal to POT's default, and yet told from the same number where a caller passes it."""


DEFAULT_TOL = _Default(1e-5)
_IDLE = "max_iter", "grad", "potentials_init"  # they tune POT's inner solves


def barycentre_of(
    given: BaryArrays, n: Any, options: dict[str, Any], extra: dict[str, Any]
) -> BarycentreResult:
    """The options are those that POT's signature names, and the extra ones its `kwargs`."""
    metric, method = options["metric"], current_name(options["method"])
    if method == "certified":
        options = options | {"method": None}
    is_exact = options["unbalanced"] is options["method"] is None and not options["reg"]
    if is_exact and isinstance(metric, str) and metric == "sqeuclidean":
        return barycentre(given, BaryOptions(n, _settings(options, extra), options["verbose"]))
    call = check_barycentre(given, BaryOptions(n, has_one_space=not isinstance(metric, list)))
    return barycentre_by_pot(call, options | extra)


def _settings(options: dict[str, Any], extra: dict[str, Any]) -> Settings:
    extra = dict(extra)
    Regularisation.taken_from(extra)  # without reg, these options are idle or refused
    for name, value in without_idle(extra).items():
        if name not in ("tol", "n_threads", *_IDLE) and not (name == "scaler" and value is None):
            raise TypeError(f"solve_bary_sample got an unexpected keyword argument {name!r}")
    if options["stopping_criterion"] not in ("loss", "bary"):
        raise ValueError(
            f"stopping_criterion must be 'loss' or 'bary', not {options['stopping_criterion']!r}"
        )
    try:
        outer = certified_method(options["tol_bary"], options["max_iter_bary"])
    except (TypeError, ValueError) as error:
        name, _, rest = str(error).partition(" ")
        raise type(error)(f"{name}_bary {rest}") from None
    tol = extra.get("tol")
    if tol is None and not isinstance(options["tol_bary"], _Default | None):
        tol = outer.tol
    return check_settings(None, outer.max_iter, tol, 0, extra.get("n_threads"))

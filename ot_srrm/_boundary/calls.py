"""The paths from the public solvers through the boundary."""

from typing import Any, Literal

from .._algorithms.methods import RRM, Method
from .arrays import check_dense_size
from .frameworks import uncompiled
from .inputs import Inputs
from .options import check_seed, method_by_name, without_defaults
from .result import TransportResult
from .transport import Transport

Output = Literal["cost", "distance", "dense", "sparse", "matching"]


@uncompiled
def compute(
    output: Output,
    method: Method,
    arrays: tuple[Any, ...],
    initial_perm: Any,
    metric: Any,
    scaler: Any,
    n_threads: Any,
    log: bool,
    verbose: bool = False,
) -> Any:
    inputs = Inputs(*arrays, scaler=scaler)
    if output == "matching":
        inputs.require_equal_sizes("rrm_plan" if isinstance(method, RRM) else "srrm_plan")
    if output == "dense":
        check_dense_size(inputs.n_dense_entries)
    inputs.add_perm(initial_perm)
    transport = Transport(inputs, method, metric, n_threads, verbose)
    if output in ("dense", "sparse"):
        result = transport.plan(dense=output == "dense")
    elif output == "matching":
        result = transport.perm()
    else:
        result = transport.cost() if output == "cost" else transport.distance()
    return (result, transport.log()) if log else result


@uncompiled
def solve_for_result(
    method_name: Any,
    options: dict[str, Any],
    arrays: tuple[Any, ...],
    metric: Any,
    scaler: Any,
    random_state: Any,
    n_threads: Any,
    verbose: bool,
    names: tuple[str, str] = ("X_a", "X_b"),
) -> TransportResult:
    method_name = "auction" if method_name is None else method_name  # POT's spelling of a default
    options = without_defaults(options)
    is_auction = method_name == "auction"
    start = options.pop("potentials_init" if is_auction else "initial_perm", None)
    method = method_by_name(method_name, check_seed(random_state, "random_state"), options)
    inputs = Inputs(*arrays, scaler=scaler, names=names)
    (inputs.add_potentials if is_auction else inputs.add_perm)(start)
    return TransportResult(Transport(inputs, method, metric, n_threads, verbose))

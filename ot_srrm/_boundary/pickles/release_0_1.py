"""Opens the pickles of release 0.1.0, which name private classes that are gone."""

import sys
from types import ModuleType
from typing import Any, Self

import numpy as np

from .versions import State


class _Record:
    """Takes the attributes of any object."""


class _Fields(tuple):
    """Takes the fields of any named tuple."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


def restore_names(result: type, last_mile: type) -> None:
    """Make the old names importable. No new module may take one of these paths."""
    for path, stand_in in {
        "_algorithms.last_mile.LastMile": last_mile,
        "_algorithms.problem.Metric": int,
        "_algorithms.rank_tree.Cuts": _Record,
        "_boundary.frameworks.Framework": _Record,
        "_boundary.host.Solution": _Fields,
        "_boundary.inputs.Inputs": _Record,
        "_boundary.jax_framework.JaxFramework": _Record,
        "_boundary.result.TransportResult": result,
        "_boundary.torch_framework.TorchFramework": _Record,
        "_boundary.transport.Transport": _Record,
    }.items():
        module, _, name = f"ot_srrm.{path}".rpartition(".")
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, stand_in)


def result_state(old: State) -> State:
    transport = old["_transport"]
    return {
        "value": old["_value"],
        "plans": [(*solution[:3], transport._inputs.shape) for solution in transport._solutions],
        "added": old,
        "potentials": old["_potentials"],
        "lower_bound": old["lower_bound"],
        "gap": old["gap"],
        "log": old["_log"],
        "status": old["_status"],
    }


def tree_state(old: State) -> State:
    cuts = old["_cuts"]
    return {"points": cuts.ranked[np.argsort(cuts.order)], "depth": cuts.depth, "columns": None}

"""Pickles outlive the layout of the package.

Those in release_0_1/ are of format 1, from the calls in `made_today`; format_2/ is from
`stored_calls`, format_3/ from `stored_alignments`, format_4/ from `stored_entropic` and format_5/
from `stored_variants`. The release that brought each format wrote them, with NumPy 2.4, SciPy 1.17,
PyTorch 2.13 and JAX 0.10. They are never to be written again.
"""

import copy
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stored_alignments
import stored_calls
import stored_entropic
import stored_variants
from backends import Jax, NumPy, Torch
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from ot_srrm import solve_sample
from ot_srrm.da import SRRMTransport
from ot_srrm.diagnostics import RankTree, anchored_rrm, last_mile

RELEASED = Path(__file__).with_name("release_0_1")
X = np.array([[0, 0], [1, 3], [2, 1], [4, 2], [5, 5], [7, 1]], float)
Y = np.array([[1, 1], [6, 4], [3, 0], [0, 5], [8, 2], [2, 2]], float)
A = np.array([2, 1, 0, 1, 3, 1]) / 8


def made_today(backend):
    dtype = "float64" if isinstance(backend, NumPy) else "float32"
    x, y, a, xs = (backend.array(values, dtype) for values in (X, Y, A, np.stack([X, X + 1])))
    made = {
        "result": solve_sample(x, y, tol=0),
        "weighted": solve_sample(x, y[:4], a, tol=0),
        "batch": solve_sample(xs, y, tol=0),
        "transport": SRRMTransport(method="auction", tol=0, log=True).fit(Xs=x, Xt=y),
    }
    if isinstance(backend, Torch):
        made["tracked"] = solve_sample(x.clone().requires_grad_(), y, tol=0)
    if isinstance(backend, NumPy):
        made["read"] = solve_sample(x, y, tol=0)  # with its plans built
        made["srrm"] = solve_sample(x, y, method="srrm", random_state=0)
        made |= {"tree": RankTree(X), "last_mile": last_mile(X, Y)}
    return made


def result_arrays(result, backend):
    """What all optimal plans share, since these problems have several."""
    plan = backend.host(result.plan)
    sparse = result.sparse_plan if plan.ndim == 2 else result.sparse_plan[1]
    last = plan if plan.ndim == 2 else plan[1]
    assert_array_equal(backend.host(backend.densify(sparse)), last)
    if "perm" in result.log:
        assert_array_equal(backend.host(result.log["perm"]), plan.argmax(-1))
    sources = X if plan.ndim == 2 else np.stack([X, X + 1])
    costs = ((sources[..., None, :] - Y[: plan.shape[-1]]) ** 2).sum(-1)
    assert_allclose((plan * costs).sum((-2, -1)), backend.host(result.value), rtol=1e-5)
    arrays = [result.value, result.value_linear, result.plan.sum(-1), *result.marginals]
    if result.potentials is not None:
        a, b = result.marginals  # the dual value, since other potentials prove as much
        dual = (a * result.potential_a).sum(-1) + (b * result.potential_b).sum(-1)
        arrays += result.lower_bound, result.gap, dual
    return arrays


def transport_arrays(transport, backend):
    plan = backend.densify(transport.coupling_)
    images = 6 * backend.host(plan) @ Y, 6 * backend.host(plan).T @ X
    moved = transport.transform(Xs=transport.xs_), transport.inverse_transform(Xt=transport.xt_)
    assert_allclose([backend.host(points) for points in moved], images, atol=1e-5)
    cost = ((moved[0] - transport.xs_) ** 2).sum()
    return cost, transport.mu_s, transport.mu_t, plan.sum(0), transport.log_["cost"]


def tree_arrays(tree):
    placed = tree.address(Y), tree.curve([0, 0.5]), anchored_rrm(Y, tree)
    return tree.depth, tree.order, tree.leaves, tree.thresholds, tree.cells(), *placed


def assert_whole(opened, backend):
    made = made_today(backend)
    assert opened.keys() == made.keys()
    for name, expected in made.items():
        found = opened[name]
        assert type(found) is type(expected)
        if name == "tree":
            assert_equal(tree_arrays(found), tree_arrays(expected))
        elif name == "last_mile":
            assert_equal(found._asdict(), expected._asdict())
        else:
            if name == "transport":
                assert found.get_params() == expected.get_params()
            else:
                assert found.status == expected.status
                assert found.log.keys() | {"route"} == expected.log.keys()  # format 1 has none
                assert found._backend is expected._backend
            arrays = transport_arrays if name == "transport" else result_arrays
            for one, other in zip(arrays(found, backend), arrays(expected, backend), strict=True):
                assert type(one) is type(other)
                assert one.dtype == other.dtype or "int" in str(one.dtype)
                assert_allclose(backend.host(one), backend.host(other), rtol=1e-5, atol=1e-12)


def test_pickles_of_release_0_1_open_whole(backend):
    pytest.importorskip("numpy", "2.0", "an earlier NumPy cannot read these arrays")
    opened = pickle.loads((RELEASED / f"{type(backend).__name__.lower()}.pickle").read_bytes())
    assert_whole(opened, backend)
    assert_whole(pickle.loads(pickle.dumps(opened)), backend)


def test_release_0_1_keeps_the_very_plans_that_it_stored(backend):
    """Today's solver is no oracle for those, as two plans are optimal; the stored bytes are."""
    pytest.importorskip("numpy", "2.0", "an earlier NumPy cannot read these arrays")
    data = (RELEASED / f"{type(backend).__name__.lower()}.pickle").read_bytes()

    class Raw(pickle.Unpickler):
        def find_class(self, module, name):
            if name in ("TransportResult", "SRRMTransport"):
                return type(name, (), {})
            return super().find_class(module, name)

    raw, opened = Raw(io.BytesIO(data)).load(), pickle.loads(data)
    for name in {"result", "weighted", "batch", "tracked", "read", "srrm"} & raw.keys():
        plans = backend.host(opened[name].plan)
        stored = raw[name]._transport._solutions
        for plan, (rows, cols, masses, *_) in zip(
            plans.reshape(-1, *plans.shape[-2:]), stored, strict=True
        ):
            assert np.count_nonzero(plan) == np.count_nonzero(masses)
            assert_allclose(plan[rows, cols], masses, rtol=1e-7)
        assert_equal(
            *(
                [backend.host(h) for h in x or ()]
                for x in (opened[name].potentials, raw[name]._potentials)
            )
        )
    couplings = (backend.densify(x["transport"].coupling_) for x in (opened, raw))
    assert_array_equal(*map(backend.host, couplings))


@pytest.mark.parametrize("kind", [NumPy, Torch, Jax])
def test_pickles_of_format_2_open_whole(kind):
    backend = kind()  # JAX in its default precision, as it was then
    pytest.importorskip("numpy", "2.0", "an earlier NumPy cannot read these arrays")
    path = RELEASED.with_name("format_2") / f"{type(backend).__name__.lower()}.pickle"
    opened, seen = pickle.loads(path.read_bytes())
    for each in opened, pickle.loads(pickle.dumps(opened)):
        assert_equal({name: stored_calls.read(x, backend) for name, x in each.items()}, seen)
    today = stored_calls.made(backend, "float64" if isinstance(backend, NumPy) else "float32")
    assert today.keys() == opened.keys()
    for name in (name for name in today if "fitted" not in name):
        values = (backend.host(x[name].value) for x in (today, opened))
        assert_allclose(*values, rtol=1e-8 if isinstance(backend, NumPy) else 1e-6)


@pytest.mark.parametrize("kind", [NumPy, Torch, Jax])
def test_pickles_of_format_3_open_whole(kind):
    backend = kind()
    pytest.importorskip("numpy", "2.0", "an earlier NumPy cannot read these arrays")
    path = RELEASED.with_name("format_3") / f"{type(backend).__name__.lower()}.pickle"
    opened, seen, bound = pickle.loads(path.read_bytes())
    for each in pickle.loads(pickle.dumps(opened)), opened:
        assert_equal({name: stored_alignments.read(x, backend) for name, x in each.items()}, seen)
        # It was not yet computed when the result was stored.
        assert_allclose(backend.host(each["barycentre"].lower_bound), bound, rtol=1e-3)


@pytest.mark.parametrize("kind", [NumPy, Torch, Jax])
@pytest.mark.parametrize("number, calls", [(4, stored_entropic), (5, stored_variants)])
def test_pickles_of_soft_plans_and_variants_open_whole(kind, number, calls):
    backend = kind()
    pytest.importorskip("numpy", "2.0", "an earlier NumPy cannot read these arrays")
    path = RELEASED.with_name(f"format_{number}") / f"{type(backend).__name__.lower()}.pickle"
    opened, stored, worked_out = pickle.loads(path.read_bytes())
    for each in pickle.loads(pickle.dumps(opened)), opened:
        for name, outcome in each.items():
            assert_equal(calls.stored(outcome, backend), stored[name])
            assert_allclose(calls.worked_out(outcome, backend), worked_out[name], 1e-6)


def test_an_old_name_may_be_the_first_import():
    without_frameworks = {f"POT_BACKEND_DISABLE_{name}": "1" for name in ("PYTORCH", "JAX")}
    code = r"import pickle; print(pickle.loads(b'cot_srrm._boundary.result\nTransportResult\n.'))"
    said = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | without_frameworks, text=True
    )
    assert "ot_srrm.solvers.TransportResult" in said


def test_new_pickles_name_only_public_modules(backend):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            assert "sparse" not in f"{module}.{name}"
            return super().find_class(module, name)

    assert_whole(Recorder(io.BytesIO(pickle.dumps(made_today(backend)))).load(), backend)
    ours = {module for module in modules if module.startswith("ot_srrm")}
    assert ours <= {"ot_srrm.solvers", "ot_srrm.da", "ot_srrm.diagnostics"}


def test_copies_keep_potentials_and_added_attributes():
    result = solve_sample(X, Y)
    result.note = "kept"
    for other in copy.copy(result), copy.deepcopy(result):
        assert other.note == "kept"
        assert_array_equal(other.potentials, result.potentials)
    assert not hasattr(copy.deepcopy(SRRMTransport()), "coupling_")


@pytest.mark.parametrize("name", ["result", "transport", "tree", "last_mile"])
def test_a_later_version_is_refused(name):
    made = made_today(NumPy())[name]
    with pytest.raises(ValueError, match="upgrade ot_srrm"):
        made.__setstate__(made.__getstate__() | {"pickle_version": 99})

"""A guest in PyTorch programs."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm

torch = pytest.importorskip("torch")
XS, YS = torch.tensor(np.random.default_rng(0).random((2, 3, 20, 2)))
WEIGHTS = torch.tensor(np.random.default_rng(1).dirichlet(np.ones(20), 3))

COSTS = {
    "rrm2": lambda x, y, a: ot_srrm.rrm2(x, y),
    "srrm_distance": lambda x, y, a: ot_srrm.srrm_distance(x, y, metric="cityblock", seed=0),
    "solve_sample": lambda x, y, a: ot_srrm.solve_sample(x, y[:15], a).value,
    "embed": lambda x, y, a: ot_srrm.embed([x, y]).prod(0).sum(),
}


def plain_gradients(function, *tensors):
    leaves = [tensor.clone().requires_grad_() for tensor in tensors]
    return torch.autograd.grad(function(*leaves), leaves, materialize_grads=True)


@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
def test_the_transforms_of_torch_func_compose(cost):
    func, batch, all_three = torch.func, (XS, YS, WEIGHTS), (0, 1, 2)
    items = list(zip(*batch, strict=True))
    expected = plain_gradients(lambda *xs: sum(map(cost, *xs)), *batch)
    assert_allclose(func.vmap(cost)(*batch), [cost(*item) for item in items])

    def total(*batch):
        return func.vmap(cost)(*batch).sum()

    for found in (
        func.vmap(func.grad(cost, all_three))(*batch),
        func.grad(total, all_three)(*batch),
        func.jacfwd(total, all_three)(*batch),
        plain_gradients(total, *batch),
    ):
        for one, other in zip(found, expected, strict=True):
            assert_allclose(one, other, atol=1e-14)
    for derivative in func.grad, func.jacrev, func.jacfwd:
        assert_allclose(derivative(cost)(*items[0]), expected[0][0], atol=1e-14)


def outputs(x, y):
    result, perm = ot_srrm.solve_sample(x, y), ot_srrm.rrm_matching(x, y)
    merged = ot_srrm.merge_matchings(x, y, [perm, result.log["perm"]])
    plans = result.plan, ot_srrm.srrm_plan(x, y[:7], seed=0)
    return merged, ot_srrm.tree_order(x), *plans, *result.potentials, *result.marginals, result.gap


def test_every_output_under_vmap():
    found = torch.func.vmap(outputs, (1, None))(XS.transpose(0, 1), YS[0])
    for k, x in enumerate(XS):
        for mapped, plain in zip(found, outputs(x, YS[0]), strict=True):
            assert_allclose(mapped[k], plain)
    assert torch.func.vmap(ot_srrm.srrm2)(XS, YS).le(ot_srrm.rrm2(XS, YS)).all()
    with pytest.raises(TypeError, match="dense plan"):
        torch.func.vmap(lambda x: ot_srrm.rrm_plan(x, x, dense=False))(XS)


def unmappable_outputs(x, y):
    transport = ot_srrm.da.SRRMTransport(method="rrm").fit(Xs=x, Xt=y)
    sparse = ot_srrm.rrm_plan(x, y, dense=False)
    moved = transport.transform(Xs=y), transport.inverse_transform(Xt=x)
    labels = transport.transform_labels([0, 1] * 10)
    return *outputs(x, y), *moved, labels, sparse.to_dense(), ot_srrm.pairwise([x, y])


def assert_same_outputs(found):
    for one, other in zip(found, unmappable_outputs(XS[0], YS[0]), strict=True):
        assert_array_equal(one, other)


def test_every_output_under_grad():
    step = torch.func.grad(lambda x, y: (x.sum(), unmappable_outputs(x, y)), has_aux=True)
    assert_same_outputs(step(XS[0], YS[0])[1])


def test_estimators_and_diagnostics_under_compile():
    transport = ot_srrm.da.SRRMTransport(method="rrm")

    def step(x, y):
        moved = transport.fit(Xs=x, Xt=y).transform(Xs=2 * x)
        labels = transport.transform_labels([0, 1] * 10)
        return moved, labels, ot_srrm.diagnostics.RankTree(x).address(y)

    compiled = torch.compile(step, backend="eager")
    for found, expected in zip(compiled(XS[0], YS[0]), step(XS[0], YS[0]), strict=True):
        assert_array_equal(found, expected)


def test_another_default_device():
    with torch.device("meta"):
        found = unmappable_outputs(XS[0], YS[0])
        gradient = plain_gradients(ot_srrm.srrm2, XS[0], YS[0])[0]
    assert_same_outputs(found)
    assert gradient.device == XS.device


def test_gradients_without_pots_backend(monkeypatch):
    expected = plain_gradients(ot_srrm.rrm2, XS[0], YS[0])
    monkeypatch.setattr(ot.backend, "_BACKEND_IMPLEMENTATIONS", [ot.backend.NumpyBackend])
    assert_array_equal(plain_gradients(ot_srrm.rrm2, XS[0], YS[0]), expected)
    assert ot_srrm.solve_sample(XS[0], YS[0])._backend.__name__ == "numpy"


@pytest.mark.parametrize("use_reentrant", [False, True])
def test_checkpointing_recomputes_the_same_plan(use_reentrant, rng):
    from torch.utils.checkpoint import checkpoint

    x, y = torch.tensor(rng.random((2, 500, 3)))
    x.requires_grad_()
    cost = checkpoint(lambda x: ot_srrm.rrm2(x, y, n_plans=3), x, use_reentrant=use_reentrant)
    cost.backward()
    assert_allclose(x.grad.square().sum() * len(x) / 4, cost.detach(), rtol=1e-12)


def test_only_fresh_randomness_is_drawn_from_pytorchs_generator(rng):
    x, y = torch.tensor(rng.random((2, 300, 3)))

    def values(seed):
        torch.manual_seed(seed)
        return ot_srrm.rrm2(x, y, n_plans=3), ot_srrm.pairwise([x, y], n_plans=3)[0, 1]

    assert values(0) == values(0)
    assert np.not_equal(values(0), values(1)).all()
    before = torch.get_rng_state()
    ot_srrm.rrm2(x, y), ot_srrm.solve_sample(x, y), ot_srrm.srrm2(x, y, seed=0)
    assert torch.equal(torch.get_rng_state(), before)

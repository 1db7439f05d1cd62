"""POT's own algorithms on our solver, and POT as it was afterwards."""

import gc
import os
import subprocess
import sys
import threading

import numpy as np
import ot
import pytest
from cost_matrices import as_sparse, problem
from numpy.testing import assert_allclose, assert_array_equal
from ot.lp import _network_simplex, emd_wrap

from ot_srrm import accelerate_pot
from ot_srrm._boundary.pot import exact_stand_ins as pot_kernels

KERNELS = "emd_c", "emd_c_sparse", "emd_c_lazy"
a, b, M = problem("geometric", "zeros", 50, 60)
X, Y = np.random.default_rng(0).random((2, 60, 2))


def is_pots_own():
    return all(getattr(_network_simplex, name) is getattr(emd_wrap, name) for name in KERNELS)


def _with_potentials(cost, log):
    return np.r_[cost, log["u"], log["v"]]


JOBS = {
    "emd": lambda limit: ot.emd(a, b, M, limit),
    "potentials": lambda limit: _with_potentials(
        *ot.emd2(a + 1 / 50, b + 1 / 60, M, numItermax=limit, log=True)
    ),
    "sparse": lambda limit: ot.emd(a, b, as_sparse(M), limit).toarray(),
    "lazy": lambda limit: ot.lp.emd2_lazy(X[:50], Y, a, b, numItermax=limit)[1]["G"].toarray(),
    "da": lambda limit: ot.da.EMDTransport(max_iter=limit).fit(Xs=X, Xt=Y).transform(Xs=X),
    "partial": lambda limit: ot.partial.partial_wasserstein2(a, b, M, m=0.7, numItermax=limit),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_same_answers_with_a_limit_at_which_pot_would_stop(job):
    want = job(10**7)
    with accelerate_pot():
        assert_allclose(job(1), want, atol=1e-9)


def test_iterative_algorithms_give_the_same_answers():
    def jobs():
        centre = ot.lp.free_support_barycenter([X, Y], [ot.unif(60)] * 2, X[:20])
        return np.r_[ot.gromov.gromov_wasserstein2(ot.dist(X), ot.dist(Y)), centre.ravel()]

    want = jobs()
    with accelerate_pot():
        assert_allclose(jobs(), want, rtol=1e-8)


def test_an_infeasible_problem_gets_pots_warning_and_code():
    with accelerate_pot(), pytest.warns(UserWarning, match="infeasible"):
        assert ot.emd([2.0, -1.0], [0.5, 0.5], np.eye(2), log=True)[1]["result_code"] == 0


def test_it_nests_and_restores_on_an_error():
    unentered = accelerate_pot()
    assert is_pots_own()
    with pytest.raises(KeyboardInterrupt), unentered:
        with accelerate_pot():
            assert not is_pots_own()
        assert not is_pots_own()
        raise KeyboardInterrupt
    assert is_pots_own()


def test_blocks_in_two_threads_may_close_in_any_order():
    has_entered, may_leave = threading.Event(), threading.Event()

    def work():
        with accelerate_pot():
            has_entered.set()
            may_leave.wait(60)

    thread = threading.Thread(target=work)
    with accelerate_pot():
        thread.start()
        has_entered.wait(60)
    was_still_patched = not is_pots_own()
    may_leave.set()
    thread.join()
    assert was_still_patched and is_pots_own()


@pytest.mark.parametrize("kernel", [None, lambda a, b, other: None], ids=["missing", "changed"])
def test_an_unknown_pot_is_refused_and_left_alone(monkeypatch, kernel):
    monkeypatch.setattr(_network_simplex, "emd_c_lazy", kernel)
    with pytest.raises(RuntimeError, match=r"inside of POT.*emd_c_lazy"), accelerate_pot():
        pass
    monkeypatch.undo()
    assert is_pots_own()


def test_it_can_be_left_on():
    try:
        accelerate_pot().enable()
        accelerate_pot().enable()  # a cell may run twice
        gc.collect()
        with accelerate_pot():
            pass
        assert not is_pots_own()
        with accelerate_pot():
            accelerate_pot().disable()
            assert not is_pots_own()
        assert is_pots_own()
    finally:
        accelerate_pot().disable()
    assert is_pots_own()


def test_it_decorates_a_function():
    assert not accelerate_pot()(is_pots_own)() and is_pots_own()


@pytest.mark.filterwarnings("ignore:Input histogram consists of integer")
@pytest.mark.parametrize("sizes", [(49, 50), (30, 21), (3, 700), (600, 550)])
@pytest.mark.parametrize("is_equal", [True, False])
def test_whole_weights_lose_no_mass(sizes, is_equal, rng):
    n, m = sizes
    x, y = rng.random((n, 2)), rng.random((m, 2))
    counts = np.full((n, m), 7) if is_equal else rng.integers(0, 9, (n, m))
    a, b, costs = counts.sum(1), counts.sum(0), ot.dist(x, y)
    with accelerate_pot():
        plans = [ot.emd(a, b, costs), ot.emd(a, b, as_sparse(costs)).toarray()]
        plans.append(ot.lp.emd2_lazy(x, y, a, b)[1]["G"].toarray())
    for plan in plans:
        assert_array_equal(np.r_[plan.sum(1), plan.sum(0)], np.r_[a, b])


def _dropping(a, b, M, max_iter):
    return "POT's own"


def _adding(a, b, M, max_iter, numThreads, alpha_init=None, beta_init=None, rule="block"):
    return "POT's own"


@pytest.mark.parametrize(
    ("kernel", "rest"), [(_dropping, [1]), (_adding, [1, 1, None, None, "block"])]
)
def test_a_pot_with_other_optional_arguments_is_accelerated(monkeypatch, kernel, rest):
    want = ot.emd2(a, b, M)
    monkeypatch.setattr(_network_simplex, "emd_c", kernel)
    with accelerate_pot():
        assert_allclose(_network_simplex.emd_c(a, b, M, *rest)[1], want)
    assert _network_simplex.emd_c is kernel


def test_an_unknown_argument_in_use_goes_to_pot(monkeypatch):
    monkeypatch.setattr(_network_simplex, "emd_c", _adding)
    with accelerate_pot():
        assert _network_simplex.emd_c(a, b, M, 1, 1, rule="other") == "POT's own"


def test_a_pot_with_another_inside_disables_nothing_else():
    program = """
import pickle, sys, ot, pytest
del sys.modules["ot.lp._network_simplex"], ot.backend._get_backend_instance
class Result:
    def __init__(self): self.__fields = {}
    value = log = status = potentials = property(lambda self: self.__fields["unknown"])
ot.utils.OTResult = Result
import ot_srrm
for result in ot_srrm.solve([[1.0]]), ot_srrm.solve_sample([0], [1]):
    for each in result, pickle.loads(pickle.dumps(result)):
        assert (each.value, each.status, each.log["n_iter"]) == (1, "Converged", 1)
        assert each.plan == 1 and 0 < each.potential_a + each.potential_b <= 1
        assert isinstance(each._backend, ot.backend.NumpyBackend)
with pytest.raises(RuntimeError, match="inside of POT"):
    ot_srrm.accelerate_pot().enable()
"""
    without_frameworks = {f"POT_BACKEND_DISABLE_{name}": "1" for name in ("PYTORCH", "JAX")}
    subprocess.run([sys.executable, "-c", program], env=os.environ | without_frameworks, check=True)


x, w, C = X[:12], ot.unif(12), ot.dist(X[:12], Y[:12])
REACHED = {
    "ot.solve": lambda: ot.solve(C),
    "ot.solve_sample": lambda: ot.solve_sample(x, Y),
    "ot.solve_sample, lazy": lambda: ot.solve_sample(x, Y, lazy=True),
    "ot.da.EMDTransport": lambda: ot.da.EMDTransport().fit(Xs=x, Xt=Y),
    "ot.partial.partial_wasserstein": lambda: ot.partial.partial_wasserstein(w, w, C, m=0.5),
    "ot.gromov.gromov_wasserstein": lambda: ot.gromov.gromov_wasserstein(ot.dist(x), ot.dist(Y)),
    "ot.gromov.fused": lambda: ot.gromov.fused_gromov_wasserstein(C, ot.dist(x), ot.dist(x)),
    "ot.solve_gromov": lambda: ot.solve_gromov(ot.dist(x), ot.dist(Y)),
    "ot.optim.cg": lambda: ot.optim.cg(w, w, C, 1, lambda G: (G**2).sum() / 2, lambda G: G),
    "ot.lp.free_support_barycenter": lambda: ot.lp.free_support_barycenter([x], [w], Y[:5]),
}
MISSED = {
    "ot.solve, unbalanced": lambda: ot.solve(C, unbalanced=0.1),
    "ot.solve, reg": lambda: ot.solve(C, reg=1.0),
    "ot.lp.barycenter": lambda: ot.lp.barycenter(np.c_[w, w], C),
    "ot.emd_1d": lambda: ot.emd_1d(x[:, 0], Y[:, 0]),
}


@pytest.mark.parametrize("name", REACHED | MISSED)
def test_what_reaches_our_solver(monkeypatch, name):
    calls = []
    for function in "solve_balanced", "transport":
        original = getattr(pot_kernels, function)
        monkeypatch.setattr(pot_kernels, function, lambda *x, f=original: calls.append(x) or f(*x))
    with accelerate_pot():
        (REACHED | MISSED)[name]()
    assert bool(calls) == (name in REACHED)


def test_a_stand_in_that_is_kept_is_pots_again():
    costs, weights = np.array([[0.0, 1], [3, 1]]), np.array([0.3, 0.7])
    with accelerate_pot(sinkhorn=True):
        kept = ot.bregman.sinkhorn_knopp
    one_step = (
        f(weights, weights, costs, 1, 1, warn=False) for f in (kept, ot.bregman.sinkhorn_knopp)
    )
    assert np.array_equal(*one_step)


def test_scalars_with_a_gradient_go_to_pot(torch):
    costs, weights = torch.tensor([[0.0, 1], [3, 1]]), torch.tensor([0.3, 0.7])

    def slope():
        rho = torch.tensor(0.5, requires_grad=True)
        plan = ot.sinkhorn_unbalanced(weights, weights, costs, 1.0, (rho, 2.0))
        return torch.autograd.grad(plan.sum(), rho)[0]

    want = slope()
    with accelerate_pot(sinkhorn=True):
        assert slope() == want

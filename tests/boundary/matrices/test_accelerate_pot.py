"""POT's own algorithms on our solver, and POT as it was afterwards."""

import threading

import numpy as np
import ot
import pytest
from cost_matrices import as_sparse, problem
from numpy.testing import assert_allclose
from ot.lp import _network_simplex, emd_wrap

from ot_srrm import accelerate_pot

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

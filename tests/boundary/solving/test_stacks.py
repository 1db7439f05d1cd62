"""Small matrices with `reg` are solved in one compiled loop, and as the general path does."""

import pickle

import numpy as np
import pytest
from entropic_oracles import assert_solved
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from samples import rngs
from unruly import masses, pick

from ot_srrm import solve
from ot_srrm._algorithms import routes


def draw(rng, count):
    """Some problems have zeros or a small reg, and so are solved alone."""
    n, m, total = pick(rng, 1, 4, 17), pick(rng, 2, 5, 40), pick(rng, 1, 1, 7)
    M = pick(rng, 0, 0, -3, 100) + rng.standard_t(3, (count, n, m)) * rng.lognormal(
        size=(count, 1, 1)
    )
    a, b = (total * np.array([masses(rng, size) for _ in range(count)]) for size in (n, m))
    return M, a, b, 10 ** rng.uniform(-2, 2)


@given(rngs)
def test_each_problem_is_solved(rng):
    M, a, b, reg = draw(rng, 3)
    M, tol = M.clip(max=1e3), pick(rng, 1e-3, 1e-6)
    batch = solve(M, a, b, reg, tol=tol)
    for k in range(3):
        alone = solve(M[k], a[k], b[k], reg, tol=tol)
        assert_allclose(
            batch.plan[k], assert_solved(alone, M[k], a[k], b[k], reg, tol=tol), 1e-8, 1e-100
        )
        assert (batch.value[k], batch.log["n_iter"][k]) == (alone.value, alone.log["n_iter"])


@given(rngs)
def test_all_outputs_and_gradients_are_the_general_paths(rng):
    torch = pytest.importorskip("torch")
    (n, m), total = rng.integers(2, 9, 2), pick(rng, 1, 3)
    M, V = rng.random(pick(rng, (4, n, m), (n, m))), torch.tensor(rng.random((4, m, 2)))
    a, b = total * rng.dirichlet([3] * n, 4), total * rng.dirichlet([3] * m)
    a[2] = pick(rng, a[2], np.r_[0, a[2, 0] + a[2, 1], a[2, 2:]])
    options = {"reg": rng.uniform(0.1, 1), "reg_type": pick(rng, "KL", "entropy"), "tol": 1e-11}

    def outputs():
        arrays = [torch.tensor(x, requires_grad=True) for x in (M, a, b)]
        x = solve(*arrays, **options)
        found = x.value, x.value_linear, x.plan, x.apply(V), *x.marginals, *x.duals, x.potentials[1]
        for output in found:
            pull = torch.tensor(np.random.default_rng(0).standard_normal(output.shape))
            yield output.detach()
            yield from torch.autograd.grad(output, arrays, pull, retain_graph=True)

    together = list(outputs())
    with routes.choosing(without=["scaling"]):
        for own, want in zip(together, outputs(), strict=True):
            assert_allclose(own, want, 1e-6, 1e-7)


def test_a_fault_is_named_with_its_item(rng):
    M = rng.random((50, 3, 3))
    M[37, 1, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN.*item 37 "):
        solve(M, reg=0.1)
    with pytest.raises(ValueError, match=r"equal totals.*item 1 "):
        solve(M[:2], np.array([[1, 0, 0], [1, 1, 1]]), reg=0.1)


def test_threads_pickles_and_later_changes_to_the_matrix_do_not_matter(rng):
    M = rng.random((2000, 4, 5))
    first, second = (solve(M, reg=0.2, n_threads=count) for count in (1, 3))
    M[:] = 0
    assert_array_equal(first.plan, second.plan)
    assert_allclose(first.plan.sum(2), 1 / 4)
    small = solve(rng.random((3, 4, 5)), reg=0.2)
    assert_allclose(pickle.loads(pickle.dumps(small)).plan, small.plan)

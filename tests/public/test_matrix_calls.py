"""emd, emd2 and solve take what POT's take, and return what they return."""

import inspect
import pickle
import tracemalloc

import numpy as np
import ot
import pytest
import scipy.sparse
from backends import differentiable
from cost_matrices import as_sparse, problem
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm
from ot_srrm import emd, emd2, solve

a, b, M = problem("geometric", "random", 12, 9)
for array in a, b, M:
    array.flags.writeable = False
PLAN, LOG = ot.emd(a, b, M, log=True)
GRADIENTS = LOG["u"] - LOG["u"].mean(), LOG["v"] - LOG["v"].mean(), PLAN


@pytest.mark.parametrize("name", ["emd", "emd2", "solve"])
def test_signatures_are_pots(name):
    ours, theirs = (
        [(p.name, p.default) for p in inspect.signature(getattr(x, name)).parameters.values()]
        for x in (ot_srrm, ot)
    )
    assert ours == theirs + [("mass", None)] * (name == "solve")


@pytest.mark.parametrize("dtypes", [("float64",) * 2, ("float32",) * 2, ("float32", "float64")])
def test_outputs_are_pots(backend, dtypes):
    arrays = backend.array(a, dtypes[0]), backend.array(b, dtypes[0]), backend.array(M, dtypes[1])
    got, want = (x.emd2(*arrays, return_matrix=True) for x in (ot_srrm, ot))
    assert type(got) is list and type(got[0]) is type(want[0]) and list(got[1]) == list(want[1])
    for key in "u", "v", "G":
        assert type(got[1][key]) is type(want[1][key]) and got[1][key].dtype == want[1][key].dtype
        assert_allclose(backend.host(got[1][key]), backend.host(want[1][key]), atol=1e-6)
    assert (got[1]["warning"], got[1]["result_code"]) == (None, 1)
    assert_allclose(float(got[0]), LOG["cost"], rtol=1e-5)
    plan, log = emd(*arrays, numItermax=1, log=True)
    assert list(log) == list(LOG)
    assert_array_equal(backend.host(plan), backend.host(got[1]["G"]))


def test_empty_lists_are_equal_weights(backend):
    plan = emd([], [], backend.array(M, "float32"))
    assert isinstance(plan, backend.array_type) and "float32" in str(plan.dtype)
    assert_allclose(backend.host(plan), ot.emd([], [], M.copy()), atol=1e-7)


def test_one_value_for_each_column_of_b(rng):
    columns = rng.dirichlet(np.ones(9), 4).T
    assert_allclose(emd2(a, columns, M), ot.emd2(a, columns, M.copy()))
    assert [len(answer) for answer in emd2(a, columns, M, log=True)] == [2] * 4


def test_integers(backend):
    counts, costs = np.array([3, 1, 49]), np.array([[1, 5, 2], [4, 1, 7], [2, 2, 9]])
    arrays = [backend.array(x, "int64") for x in (counts, counts[::-1].copy(), costs)]
    want, log = ot.emd(1.0 * counts, 1.0 * counts[::-1], 1.0 * costs, log=True)
    assert "int64" in str(emd(*arrays).dtype)
    assert_array_equal(backend.host(emd(*arrays)), want)
    assert float(emd2(*arrays)) == log["cost"]


@pytest.mark.parametrize(
    "costs", [np.asfortranarray(M), M.repeat(2, 1)[:, ::2], M.astype(">f8"), M.tolist()]
)
def test_any_layout_with_b_scaled_to_a(costs):
    plan, log = emd(a, 3 * b, costs, log=True, check_marginals=False)
    assert_allclose(plan, PLAN, atol=1e-15)
    assert_allclose(np.r_[log["cost"], log["u"]], np.r_[LOG["cost"], LOG["u"]], atol=1e-12)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("call", [lambda M: emd2([], [], M), solve], ids=["emd2", "solve"])
def test_a_matrix_of_doubles_is_not_copied(rng, order, call):
    costs = np.asarray(rng.random((600, 500)), order=order)
    tracemalloc.start()
    try:
        call(costs)
        assert tracemalloc.get_traced_memory()[1] < costs.nbytes / 8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_sparse_costs_give_a_sparse_plan(form):
    costs = as_sparse(problem("forbidden", "equal", 12, 9)[2]).asformat(form)
    got, want = emd([], [], costs), ot.emd(ot.unif(12), ot.unif(9), costs)
    assert type(got) is type(want)
    assert_allclose(got.toarray(), want.toarray(), atol=1e-12)


def test_a_stored_zero_is_a_pair_and_a_repeated_pair_costs_the_least():
    costs = scipy.sparse.coo_array(([5.0, 0.0, 2.0], ([0, 1, 0], [1, 0, 1])), shape=(2, 2))
    assert emd2([], [], costs) == solve(costs, mass=1).value == 1


def test_sparse_tensors_have_gradients(torch):
    values = torch.tensor(M.ravel(), requires_grad=True)
    places = np.array(np.divmod(np.arange(M.size), 9))
    costs = torch.sparse_coo_tensor(places, values, check_invariants=True)
    value, log = emd2(torch.tensor(a), torch.tensor(b), costs, return_matrix=True)
    value.backward()
    assert_allclose(values.grad, PLAN.ravel(), atol=1e-15)
    assert_allclose(log["G"].to_dense(), PLAN, atol=1e-15)


@differentiable
@pytest.mark.parametrize(
    "cost", [emd2, lambda a, b, M: solve(M, a, b).value], ids=["emd2", "solve"]
)
def test_gradients_are_pots(backend, cost):
    forbidding = np.where(M[PLAN == 0].max() == M, np.inf, M)
    for got, want in zip(backend.gradients(cost, a, b, forbidding), GRADIENTS, strict=True):
        assert_allclose(got, want, atol=1e-12)


def test_under_jit_and_vmap(jax):
    arrays = [jax.numpy.asarray(x) for x in (a, b, M)]
    for got, want in zip(jax.jit(jax.grad(emd2, (0, 1, 2)))(*arrays), GRADIENTS, strict=True):
        assert_allclose(got, want, atol=1e-6)
    stack = jax.numpy.stack([arrays[2], 2 * arrays[2]])
    plans = jax.jit(jax.vmap(emd, (None, None, 0)))(*arrays[:2], stack)
    assert_allclose(plans, [PLAN, PLAN], atol=1e-6)
    partial = jax.jit(jax.vmap(lambda M: solve(M, mass=0.5).value))(stack)
    assert_allclose(partial, solve(M, mass=0.5).value * np.array([1, 2]), rtol=1e-5)


def test_empty_entries_under_jit_may_lie_on_forbidden_pairs(jax):
    costs = jax.numpy.asarray([[np.inf, 1], [3, np.inf]])
    value, gradient = jax.jit(jax.value_and_grad(lambda M: emd2([0.5] * 2, [0.5] * 2, M)))(costs)
    assert value == 2
    assert_array_equal(gradient, [[0, 0.5], [0.5, 0]])


def test_under_torch_func(torch):
    weights, stack = (torch.tensor(a), torch.tensor(b)), torch.tensor(np.stack([M, 2 * M]))
    gradient = torch.func.grad_and_value(lambda M: emd2(*weights, M))
    plans, values = torch.func.vmap(gradient)(stack)
    assert_allclose(plans, [PLAN, PLAN], atol=1e-15)
    assert_allclose(values, [LOG["cost"], 2 * LOG["cost"]])


@pytest.mark.parametrize("options", [{}, {"unbalanced": 0.1}], ids=str)
def test_a_result_survives_a_pickle(backend, options):
    result = solve(*map(backend.array, (M, a, b)), **options)
    data = pickle.dumps(result)
    assert isinstance(result, ot.utils.OTResult) and b"_boundary" not in data
    copy = pickle.loads(data)
    assert copy.status == "Converged"
    for name in "value", "value_linear", "plan", "potential_a", "lower_bound", "gap":
        assert_array_equal(*(backend.host(getattr(x, name)) for x in (copy, result)))


@pytest.mark.parametrize("costs", [-M, M - LOG["cost"], 0 * M], ids=["negative", "cancels", "zero"])
def test_the_gap_of_costs_of_any_sign(costs):
    result = solve(costs, a, b)
    assert result.lower_bound <= result.value and 0 <= result.gap <= 1e-9


def test_a_bijection_is_logged():
    result = solve(M[:9])
    assert_array_equal(result.log["perm"], result.plan.argmax(1))


def test_arguments_that_ask_for_nothing_new():
    options = {"reg": 0, "n_threads": "max", "max_iter": 1, "grad": "detach", "method": "mm"}
    assert_allclose(solve(M, a, b, potentials_init=(None, None), **options).value, LOG["cost"])


def _holding(value):
    return np.where(M.max() == M, value, M)


REFUSED = {
    "M must not hold NaN": lambda: emd2(a, b, _holding(np.nan)),
    "or -inf": lambda: emd([], [], _holding(-np.inf)),
    "NaN or -inf": lambda: solve(_holding(np.nan), mass=0.5),
    r"M must have shape \(n, m\)": lambda: emd2(a, b, M[0]),
    r"not \(0, 9\)": lambda: emd2([], [], M[:0]),
    "a must have one value for each of the 12 rows": lambda: emd2(b, b, M),
    "b must have one value": lambda: emd(a, np.c_[b, b], M),
    "a must not be negative": lambda: emd2(-a, b, M),
    "b must be finite": lambda: emd2(a, b * np.nan, M),
    "a is all zero": lambda: emd2(0 * a, 0 * b, M),
    "equal totals.*mass= or unbalanced=": lambda: solve(M, a, 2 * b),
    "no plan is feasible": lambda: emd2([], [], [[1, 1, 1], [1, np.inf, np.inf]]),
    "is feasible": lambda: emd2([], [], scipy.sparse.coo_array((3, 3))),
    "feasible": lambda: solve([[1, np.inf], [np.inf, np.inf]], mass=0.75),
    "plan is feasible": lambda: solve([[1, 1], [np.inf, np.inf]], unbalanced=(np.inf, 1)),
    "overflows": lambda: emd2(1e300 * a, 1e300 * b, 1e300 * M),
    "reg must be finite and at least 0": lambda: solve(M, reg=-0.1),
    "tol must be": lambda: solve(M, tol=-1),
    "grad must be": lambda: solve(M, grad="yes"),
    "mass must not exceed": lambda: solve(M, mass=2),
    "unbounded": lambda: solve(-M, unbalanced=0.1, unbalanced_type="TV"),
    "may draw more than": lambda: solve(-M, unbalanced=1e-3),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()


def test_backends_do_not_mix(torch):
    with pytest.raises(TypeError, match="one backend"):
        emd2(a, b, torch.tensor(M))

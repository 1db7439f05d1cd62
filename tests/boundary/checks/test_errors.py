"""Bad input gets an error that names the argument and the cause."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse

import ot_srrm

X, Y = np.random.default_rng(0).random((2, 6, 2))
EQUAL = np.full(6, 1 / 6)

MATCHINGS = [ot_srrm.rrm_matching, ot_srrm.srrm_matching]
WEIGHTED = [
    *(ot_srrm.rrm2, ot_srrm.rrm_distance, ot_srrm.rrm_plan),
    *(ot_srrm.srrm2, ot_srrm.srrm_distance, ot_srrm.srrm_plan),
    ot_srrm.solve_sample,
]


def with_value(array, value):
    changed = array.copy()
    changed[4] = value
    return changed


BAD_CLOUDS = {
    "NaN": (with_value(X, np.nan), ValueError, "row 4 holds NaN"),
    "infinity": (with_value(X, -np.inf), ValueError, "row 4 holds infinity"),
    "no points": (np.empty((0, 2)), ValueError, "empty"),
    "no axes": (np.empty((6, 0)), ValueError, "empty"),
    "empty list": ([], ValueError, "empty"),
    "scalar": (1.0, ValueError, "must have shape"),
    "four axes": (np.ones((1, 1, 6, 2)), ValueError, "must have shape"),
    "ragged": ([[0, 1], [2]], ValueError, "rectangular"),
    "complex": (X + 1j, TypeError, "complex"),
    "text": (X.astype(str), TypeError, "real numbers"),
    "dates": (np.zeros((6, 2), "datetime64[s]"), TypeError, "real numbers"),
    "None": (None, TypeError, "NoneType"),
    "masked": (np.ma.masked_greater(X, 0.5), ValueError, "masked"),
    "masked rows": (list(np.ma.masked_greater(X, 0.5)), ValueError, "masked"),
    "sparse": (scipy.sparse.csr_array(X), TypeError, "sparse"),
}


@pytest.mark.parametrize(("cloud", "error", "cause"), BAD_CLOUDS.values(), ids=BAD_CLOUDS)
def test_bad_clouds(cloud, error, cause):
    calls = [
        ("X ", lambda: ot_srrm.tree_order(cloud)),
        ("X_t", lambda: ot_srrm.merge_matchings(X, cloud, [range(6)])),
        (r"clouds\[1\]", lambda: ot_srrm.embed([X, cloud])),
        (r"clouds_t\[1\]", lambda: ot_srrm.pairwise([X], [X, cloud])),
        ("Xt", lambda: ot_srrm.da.SRRMTransport().fit(Xs=X, Xt=cloud)),
        ("Xs", lambda: ot_srrm.da.SRRMTransport().fit(Xs=X, Xt=Y).transform(Xs=cloud)),
    ]
    for solver in WEIGHTED + MATCHINGS:
        calls += [("X_[sa]", partial(solver, cloud, Y)), ("X_[tb]", partial(solver, X, cloud))]
    for name, call in calls:
        with pytest.raises(error, match=f"{name}.*{cause}"):
            call()


@pytest.mark.parametrize(
    ("clouds", "message"),
    [
        ((X, np.ones((6, 3))), "same dimension, not 2 and 3"),
        ((np.ones((2, 6, 2)), np.ones((3, 6, 2))), "same batch size, not 2 and 3"),
        ((np.stack([X, with_value(X, np.nan)]), Y), "NaN.*item 1 of the batch"),
    ],
)
def test_bad_pairs(clouds, message):
    for solver in WEIGHTED + MATCHINGS:
        with pytest.raises(ValueError, match=message):
            solver(*clouds)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (with_value(EQUAL, -0.1), r"must not be negative, but [ab]\[4\] is -0.1"),
        (with_value(EQUAL, np.nan), "must be finite"),
        (with_value(EQUAL, np.inf), "must be finite"),
        (np.zeros(6), "is all zero"),
        (EQUAL[:5], r"must have one value for each of the 6 points.*\(5,\)"),
        (EQUAL[:, None], "must have one value for each"),
        (1.0, "must have one value for each"),
        (np.ma.masked_equal([1, 1, 1, 1, 1, 0], 0), "has masked values"),
        (np.full(6, 1e308), "overflows"),
    ],
)
def test_bad_weights(weights, cause):
    with pytest.raises(ValueError, match=rf"\ba {cause}"):
        ot_srrm.tree_order(X, weights)
    for solver in WEIGHTED:
        for name in "ab":
            with pytest.raises(ValueError, match=rf"\b{name} {cause}"):
                solver(X, Y, **{name: weights})


@pytest.mark.parametrize("solver", WEIGHTED)
def test_totals_that_differ_are_both_shown(solver):
    with pytest.raises(ValueError, match=r"a sums to 6 and b to 6\.006"):
        solver(X, Y, np.ones(6), np.full(6, 1.001))
    with pytest.raises(ValueError, match="a sums to 6 and b to 1 "):
        solver(X, Y, np.ones(6))


@pytest.mark.parametrize("solver", WEIGHTED)
@pytest.mark.parametrize("weights", [EQUAL, []])
def test_a_cost_matrix_gets_the_right_call(solver, weights):
    with pytest.raises(ValueError, match=r"\(a, b, M\).*rrm2\(X_s, X_t, a, b\)"):
        solver(weights, weights, X @ Y.T)


@pytest.mark.parametrize("family", ["rrm", "srrm"])
def test_a_matching_of_unequal_sizes_points_to_the_plan(family):
    with pytest.raises(ValueError, match=f"6 points.*has 5; use {family}_plan"):
        getattr(ot_srrm, f"{family}_matching")(X, Y[:5])


@pytest.mark.parametrize(
    "perm",
    [
        [0, 1, 2, 3, 4, 4],
        [1, 2, 3, 4, 5, 6],
        [-1, 0, 1, 2, 3, 4],
        [0, 1, 2, 3, 4, 2**32 + 5],
        [0, 1, 2],
        np.arange(6.0),
    ],
)
def test_bad_permutations(perm):
    for solver in ot_srrm.rrm2, ot_srrm.srrm_matching:
        with pytest.raises(ValueError, match="initial_perm must"):
            solver(X, Y, initial_perm=perm)
    with pytest.raises(ValueError, match=r"perms\[1\] must be a permutation"):
        ot_srrm.merge_matchings(X, Y, [range(6), perm])


@pytest.mark.parametrize("option", [{"initial_perm": range(6)}, {"refine": False}])
@pytest.mark.parametrize("problem", [(X, Y[:5]), (X, Y, np.arange(1, 7) / 21)])
def test_options_that_need_a_bijection(problem, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}.*equal size and equal weights"):
        ot_srrm.srrm2(*problem, **option)


@pytest.mark.parametrize(
    ("solver", "name", "value", "error"),
    [
        (ot_srrm.rrm2, "n_plans", 0, ValueError),
        (ot_srrm.rrm2, "n_plans", 10**12, ValueError),
        (ot_srrm.rrm2, "n_plans", 2.5, TypeError),
        (ot_srrm.rrm2, "n_plans", True, TypeError),
        (ot_srrm.rrm2, "n_threads", 0, ValueError),
        (ot_srrm.rrm2, "n_threads", "all", TypeError),
        (ot_srrm.rrm2, "seed", -1, ValueError),
        (ot_srrm.rrm2, "seed", 0.5, TypeError),
        (ot_srrm.rrm2, "metric", "canberra", ValueError),
        (ot_srrm.rrm2, "metric", len, ValueError),
        (ot_srrm.rrm2, "scaler", "minmax", TypeError),
        (ot_srrm.rrm2, "scaler", lambda cloud: cloud[:3], ValueError),
        (ot_srrm.srrm2, "n_rounds", -1, ValueError),
        (ot_srrm.srrm2, "n_anchors", -1, ValueError),
        (ot_srrm.srrm2, "refine", "no", TypeError),
        (ot_srrm.solve_sample, "method", "sinkhorn", ValueError),
        (ot_srrm.solve_sample, "tol", -1, ValueError),
        (ot_srrm.solve_sample, "tol", np.nan, ValueError),
        (ot_srrm.solve_sample, "tol", "0", TypeError),
        (ot_srrm.solve_sample, "max_iter", 0, ValueError),
        (ot_srrm.solve_sample, "random_state", "0", TypeError),
        (ot_srrm.solve_sample, "potentials_init", EQUAL, ValueError),
        (ot_srrm.solve_sample, "potentials_init", (EQUAL, EQUAL[:5]), ValueError),
        (ot_srrm.solve_sample, "potentials_init", (EQUAL, EQUAL * np.nan), ValueError),
        (ot_srrm.solve_sample, "reg", -0.1, ValueError),
        (ot_srrm.solve_sample, "unbalanced", -1.0, ValueError),
        (ot_srrm.solve_sample, "debias", True, ValueError),
        (ot_srrm.solve_sample, "grad", "unrolled", ValueError),
        (ot_srrm.solve_sample, "n_plans", 3, ValueError),
        (ot_srrm.solve_sample, "misspelt", None, ValueError),
        (partial(ot_srrm.solve_sample, method="rrm"), "tol", 0, ValueError),
        (partial(ot_srrm.solve_sample, method="srrm"), "max_iter", 5, ValueError),
        (ot_srrm.merge_matchings, "perms", [], ValueError),
        (ot_srrm.merge_matchings, "perms", 3, TypeError),
    ],
)
def test_bad_options_are_named(solver, name, value, error):
    with pytest.raises(error, match=name):
        solver(X, Y, **{name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ot_srrm.solve_sample(X, Y, seed=0, random_state=1), "pass only one"),
        (lambda: ot_srrm.solve_sample(X, Y, potentials_init=(EQUAL, None)), "must be a pair"),
        (lambda: ot_srrm.rrm2(X, Y, scaler=lambda x: x * np.nan), "the scaled X_s must be finite"),
        (lambda: ot_srrm.merge_matchings(X, Y[:5], [range(6)]), "X_t has 5$"),
        (lambda: ot_srrm.pairwise([X], n_threads=0), "n_threads must not"),
        (lambda: ot_srrm.pairwise([X], random_state=-1), "random_state must"),
        (lambda: ot_srrm.pairwise([X], seed=0, random_state=0), "pass only one"),
        (lambda: ot_srrm.da.SRRMTransport(seed=-1).fit(Xs=X, Xt=Y), "^seed must"),
    ],
)
def test_messages_name_the_real_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_list_of_tensors_is_told_to_stack_only_if_it_can(torch):
    x = torch.tensor(X, requires_grad=True)
    with pytest.raises(ValueError, match="X_s is a list of PyTorch arrays; stack"):
        ot_srrm.rrm2([x[0], x[1]], x)
    with pytest.raises(ValueError, match=r"of different shapes$"):
        ot_srrm.rrm2([x, x[0]], x)


@pytest.mark.parametrize("library", ["cupy", "tensorflow"])
def test_arrays_of_other_libraries_are_refused(library):
    foreign = type("Foreign", (), {"__module__": f"{library}.core"})()
    with pytest.raises(TypeError, match="X_s must be a NumPy, PyTorch or JAX array, not Foreign"):
        ot_srrm.rrm2(foreign, Y)


@pytest.mark.parametrize("plan", [ot_srrm.rrm_plan, ot_srrm.srrm_plan])
@pytest.mark.parametrize("shape", [(2**15 + 1, 1), (5, 2**14, 1)])
def test_an_oversized_dense_plan_is_refused_before_the_values_are_read(plan, shape):
    unsolvable = np.full(shape, np.nan)
    with pytest.raises(ValueError, match="dense=False"):
        plan(unsolvable, unsolvable)


def test_an_oversized_result_still_has_its_sparse_plan():
    line = np.arange(2**15 + 1)
    result = ot_srrm.solve_sample(line, line, method="rrm")
    assert result.sparse_plan.nnz == len(line)
    with pytest.raises(ValueError, match="sparse_plan"):
        _ = result.plan


def test_the_warning_of_an_early_stop_points_at_the_caller(rng):
    with pytest.warns(UserWarning, match="max_iter") as caught:
        ot_srrm.solve_sample(*rng.random((2, 2000, 2)), tol=0, max_iter=1)
    assert caught[0].filename == __file__

"""Arrays as people hold them give the clean array's result, and are left as they were."""

import pickle

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm
from ot_srrm.da import SRRMTransport

_rng = np.random.default_rng(0)
PIXELS = _rng.integers(256, size=(2, 30, 3)).astype(float)
COUNTS = _rng.integers(1, 9, size=30).astype(float)


def every_result(X, Y):
    return [
        ot_srrm.rrm2(X, Y),
        ot_srrm.rrm_plan(X, Y, n_plans=3, seed=0),
        ot_srrm.srrm_distance(X, Y, seed=0),
        ot_srrm.srrm_matching(X, Y, refine=False, seed=0),
        ot_srrm.solve_sample(X, Y).value,
        ot_srrm.tree_order(X),
        ot_srrm.merge_matchings(X, Y, [range(30), range(29, -1, -1)]),
        ot_srrm.embed([X, Y]),
        ot_srrm.pairwise([X, Y]),
        SRRMTransport(seed=0).fit(Xs=X, Xt=Y).transform(Xs=Y),
    ]


def every_weighted_result(a, b):
    return [
        ot_srrm.rrm2(*PIXELS, a, b),
        ot_srrm.srrm_plan(*PIXELS, a, b, seed=0),
        ot_srrm.solve_sample(*PIXELS, a, b).value,
        ot_srrm.tree_order(PIXELS[0], a),
    ]


def assert_all_close(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-6)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


def frame(array, dtype=None):
    pandas = pytest.importorskip("pandas")
    kind = pandas.DataFrame if array.ndim == 2 else pandas.Series
    return kind(array, index=range(len(array), 0, -1), dtype=dtype)


FORMS = {
    "list": np.ndarray.tolist,
    "tuple of rows": tuple,
    "uint8": lambda x: x.astype(np.uint8),
    "int64": lambda x: x.astype(np.int64),
    "float32": lambda x: x.astype(np.float32),
    "long double": lambda x: x.astype(np.longdouble),
    "object": lambda x: x.astype(object),
    "big-endian double": lambda x: x.astype(">f8"),
    "big-endian single": lambda x: x.astype(">f4"),
    "big-endian integer": lambda x: x.astype(">i2"),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=0)[::2],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "nothing masked": np.ma.masked_invalid,
    "pandas": frame,
    "nullable pandas": lambda x: frame(x, "Int64"),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
def test_clouds_in_any_form(form):
    assert_all_close(every_result(*map(form, PIXELS)), every_result(*PIXELS))


@each_form
def test_weights_in_any_form(form):
    a, b = COUNTS, COUNTS[::-1]
    assert_all_close(every_weighted_result(form(a), form(b)), every_weighted_result(a, b))


@pytest.mark.parametrize("form", [np.asarray, list, frame])
def test_a_flat_vector_is_points_on_a_line(form):
    x, y = PIXELS[:, :, 0]
    assert_all_close(every_result(form(x), form(y)), every_result(x[:, None], y[:, None]))
    assert_allclose(ot_srrm.rrm2(form(x), form(y)), np.mean((np.sort(x) - np.sort(y)) ** 2))


def test_booleans_are_zeros_and_ones():
    bits = PIXELS > 127
    assert_all_close(every_result(*bits), every_result(*bits.astype(float)))


def test_memory_maps(tmp_path):
    np.save(tmp_path / "clouds.npy", PIXELS)
    mapped = np.load(tmp_path / "clouds.npy", mmap_mode="r")
    assert_all_close(every_result(*mapped), every_result(*PIXELS))
    assert_array_equal(ot_srrm.pairwise(mapped), ot_srrm.pairwise(PIXELS))


def test_empty_weights_are_equal_weights():
    assert_all_close(every_weighted_result([], np.array([])), every_weighted_result(None, None))


def test_inputs_are_not_modified(rng):
    X, Y = PIXELS.copy()
    a, perm, f = COUNTS.copy(), rng.permutation(30).astype(np.int32), rng.random(30)
    a[3] = 0
    before = pickle.dumps((X, Y, a, perm, f))
    every_result(X, Y)
    every_weighted_result(a, a)
    ot_srrm.srrm2(X, Y, initial_perm=perm)
    ot_srrm.merge_matchings(X, Y, [perm, perm[::-1]])
    ot_srrm.solve_sample(X, Y, potentials_init=(f, f))
    assert pickle.dumps((X, Y, a, perm, f)) == before


def test_the_global_generator_is_neither_read_nor_changed(rng):
    X, Y = rng.random((2, 300, 2))
    values = []
    for _ in range(2):
        np.random.seed(0)  # noqa: NPY002
        before = pickle.dumps(np.random.get_state())  # noqa: NPY002
        values.append(ot_srrm.rrm2(X, Y, n_plans=5))
        ot_srrm.srrm2(X, Y, refine=False)
        every_result(*PIXELS)
        assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    assert values[0] != values[1]


@pytest.mark.parametrize("seed_of", [int, np.uint8, np.random.default_rng, np.random.RandomState])
def test_every_kind_of_seed_repeats(seed_of, rng):
    X, Y = rng.random((2, 300, 2))
    first, again, other = (ot_srrm.rrm2(X, Y, n_plans=5, seed=seed_of(k)) for k in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "options",
    [
        {"method": None, "tol": None, "reg": None, "unbalanced": None, "lazy": False},
        {"reg": 0, "reg_type": "KL", "unbalanced_type": "KL", "grad": "envelope"},
        {"max_iter": 1e7},
    ],
)
def test_pots_ways_to_ask_for_plain_transport(options):
    assert ot_srrm.solve_sample(*PIXELS, **options).value == ot_srrm.solve_sample(*PIXELS).value


def test_scalers_are_applied_to_both_clouds():
    scaler = ot.utils.DataScaler("minmax").fit(list(PIXELS))
    expected = ot_srrm.rrm2(*map(scaler.transform, PIXELS))
    assert ot_srrm.rrm2(*PIXELS, scaler=scaler) == expected
    assert ot_srrm.rrm2(*PIXELS.astype(np.uint8), scaler=scaler.transform) == expected


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y, **seed: ot_srrm.rrm_plan(x, y, n_plans=3, **seed),
        lambda x, y, **seed: ot_srrm.srrm_matching(x, y, refine=False, **seed),
        lambda x, y, **seed: ot_srrm.solve_sample(x, y, method="rrm", n_plans=3, **seed).plan,
        lambda x, y, **seed: ot_srrm.solve_sample(x, y).sample(9, **seed),
        lambda x, y, **seed: ot_srrm.solve_gromov_sample(x, y, **seed).plan,
        lambda x, y, **seed: ot_srrm.solve_procrustes(x, y, **seed).plan,
        lambda x, y, **seed: ot_srrm.solve_bary_sample([x, y], 4, reg=1.0, **seed).X,
        lambda x, y, **seed: ot_srrm.da.SRRMTransport(**seed).fit_transform(Xs=x, Xt=y),
    ],
)
def test_both_names_of_the_seed(rng, call):
    x, y = rng.random((2, 30, 3))
    assert np.array_equal(call(x, y, seed=5), call(x, y, random_state=5))
    with pytest.raises(ValueError, match="pass only one"):
        call(x, y, seed=5, random_state=6)

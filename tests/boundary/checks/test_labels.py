"""Data frames are taken by position, so labels that say otherwise are refused."""

import numpy as np
import pytest

import ot_srrm
from ot_srrm.da import SRRMTransport
from ot_srrm.diagnostics import RankTree, anchored_rrm, last_mile

pd = pytest.importorskip("pandas")
_rng = np.random.default_rng(0)
X, Y = (pd.DataFrame(_rng.random((8, 3)), columns=list("xyz")) for _ in range(2))
A = pd.Series(np.arange(1, 9) / 36)


def fitted():
    return SRRMTransport().fit(Xs=X, Xt=Y)


@pytest.mark.parametrize(
    "call",
    [
        lambda y: ot_srrm.rrm2(X, y),
        lambda y: ot_srrm.solve_sample([X, X], [Y, y]),
        lambda y: ot_srrm.merge_matchings(X, y, [range(8)]),
        lambda y: ot_srrm.embed([X, y]),
        lambda y: ot_srrm.pairwise([X.to_numpy(), X], [y]),
        lambda y: SRRMTransport().fit(Xs=X, Xt=y),
        lambda y: fitted().transform(Xs=y),
        lambda y: fitted().inverse_transform(Xt=y),
        lambda y: RankTree(X).address(y),
        lambda y: anchored_rrm(y, RankTree(X)),
        lambda y: last_mile(X, y),
    ],
)
@pytest.mark.filterwarnings("ignore:.*share only some")
def test_columns_in_another_order(call):
    for columns in "xzy", "xzw":
        with pytest.raises(ValueError, match=r"columns of.*position 1.*'z'.*'y'.*to_numpy"):
            call(Y.set_axis(list(columns), axis=1))
    for by_position in Y, Y.to_numpy(), Y.set_axis(list("xuv"), axis=1):
        call(by_position)


@pytest.mark.parametrize(
    "call",
    [
        lambda a: ot_srrm.srrm2(X, Y, a),
        lambda a: ot_srrm.rrm_plan(X, Y, None, a),
        lambda a: ot_srrm.solve_sample(X, Y, potentials_init=(A, a)),
        lambda a: ot_srrm.tree_order(X, a),
        lambda a: fitted().transform_labels(a),
        lambda a: fitted().inverse_transform_labels(a),
    ],
)
def test_rows_in_another_order(call):
    with pytest.raises(ValueError, match=r"index of.*position 0.*has 7.*has 0"):
        call(A[::-1])
    call(A)
    call(A[::-1].to_numpy())


def test_a_fresh_index_goes_with_filtered_rows():
    filtered = X.set_axis(range(0, 16, 2))
    assert ot_srrm.rrm2(filtered, Y, A) == ot_srrm.rrm2(X, Y, A)


@pytest.mark.parametrize("values", ["oak", "1.5", pd.Timestamp(0), pd.Categorical(["oak"] * 8)])
def test_a_column_that_holds_no_numbers_is_named(values):
    with pytest.raises((TypeError, ValueError), match="column 'species' of X_t"):
        ot_srrm.rrm2(X, Y.assign(species=values))


def test_a_missing_value_is_found():
    holed = X.astype("Float64")
    holed.iloc[5, 1] = pd.NA
    with pytest.raises(ValueError, match="X_s must be finite, but row 5"):
        ot_srrm.rrm2(holed, Y)


def test_columns_that_are_shared_in_part():
    with pytest.warns(UserWarning, match="X_t has 'w' where X_s has 'z'"):
        ot_srrm.rrm2(X, Y.rename(columns={"z": "w"}))


def test_a_scaler_gets_the_frames():
    def scaler(frame):
        return frame[["x", "y"]] * [1, 5]

    first, second = X.assign(name="text"), Y.assign(name="text")
    want = ot_srrm.rrm2(scaler(X), scaler(Y))
    assert ot_srrm.rrm2(first, second, scaler=scaler) == want
    assert ot_srrm.rrm2([first, first[:5]], [second, second], scaler=scaler)[0] == want
    assert ot_srrm.rrm2([first, first], second, scaler=scaler)[1] == want
    assert ot_srrm.pairwise([first, second], scaler=scaler)[0, 1] ** 2 == pytest.approx(want)


def test_a_scaler_that_takes_no_frames_gets_arrays():
    want = ot_srrm.rrm2(X[["x", "y"]], Y[["x", "y"]])
    assert ot_srrm.rrm2(X, Y, scaler=lambda cloud: cloud[:, :2]) == want


@pytest.mark.parametrize(("library", "vector"), [("polars", "Series"), ("pyarrow", "array")])
def test_ragged_weights_from_arrow(rng, library, vector):
    make = getattr(pytest.importorskip(library), vector)
    clouds, weights = [X.values[:5], X.values], [rng.dirichlet(np.ones(n)) for n in (5, 8)]
    for given in [make(w) for w in weights], make([w.tolist() for w in weights]):
        assert (ot_srrm.rrm2(clouds, Y, given) == ot_srrm.rrm2(clouds, Y, weights)).all()
        assert (ot_srrm.pairwise(clouds, a=given) == ot_srrm.pairwise(clouds, a=weights)).all()

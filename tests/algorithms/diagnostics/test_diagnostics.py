"""The diagnostics against plain Python definitions, and the paper's theorems."""

import math

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import ot_srrm
from ot_srrm.diagnostics import RankTree, anchored_rrm, last_mile

SHAPES = [(1, 2), (2, 1), (37, 1), (64, 2), (101, 3), (50, 9)]
SQUARE = np.random.default_rng(0).random((8, 2))


def plain_tree(X, depth):
    """The thresholds of each level and the leaf of each row, by sorting."""
    cells, thresholds = [list(range(len(X)))], []
    for level in range(depth):
        keys = [(*np.roll(point, -level), row) for row, point in enumerate(X)]
        ranked = [sorted(cell, key=keys.__getitem__) for cell in cells]
        cells = [half for cell in ranked for half in np.array_split(cell, 2)]
        thresholds.append([keys[left[-1]][0] for left in cells[::2]])
    leaves = np.empty(len(X), int)
    for leaf, cell in enumerate(cells):
        leaves[cell] = leaf
    return thresholds, leaves


def optimum(X, Y):
    return ot.emd2([], [], cdist(X, Y, "sqeuclidean"), numItermax=10**7)


@pytest.fixture(params=["smooth", "tied", "constant"])
def draw(request):
    rng = np.random.default_rng(1)
    return {
        "smooth": rng.standard_normal,
        "tied": lambda shape: rng.integers(4, size=shape).astype(float),
        "constant": np.ones,
    }[request.param]


@pytest.mark.parametrize("shape", SHAPES)
def test_tree_follows_its_definition_and_the_tree_order(draw, shape):
    X = draw(shape)
    tree = RankTree(X)
    thresholds, leaves = plain_tree(X, int(math.log2(len(X))))
    assert [level.tolist() for level in tree.thresholds] == thresholds
    assert_array_equal(tree.leaves, leaves)
    assert_array_equal(tree.order, ot_srrm.tree_order(X))
    assert_array_equal(tree.curve(np.arange(len(X)) / len(X)), X[tree.order])


@pytest.mark.parametrize("shape", SHAPES)
def test_own_points_are_addressed_to_the_first_leaf_with_a_copy(draw, shape):
    X = draw(shape)
    tree = RankTree(X)
    expected = [tree.leaves[(point == X).all(axis=1)].min() for point in X]
    assert_array_equal(tree.address(X), expected)


@pytest.mark.parametrize("level", range(6))
def test_cells_tile_the_box_and_hold_the_points_addressed_to_them(draw, level):
    X = draw((200, 3))
    tree = RankTree(X, 5)
    low, high = tree.cells(level).transpose(1, 0, 2)
    assert_allclose((high - low).prod(axis=1).sum(), np.ptp(X, axis=0).prod())
    points = np.vstack([X, np.random.default_rng(2).uniform(X.min(0), X.max(0), (300, 3))])
    cells = tree.address(points) >> (5 - level)
    assert ((low[cells] <= points) & (points <= high[cells])).all()


def test_curves_are_as_far_apart_as_rrm_says(draw):
    X, Y = draw((12, 2)), draw((35, 2)) + 1
    t = (np.arange(12 * 35) + 0.5) / (12 * 35)
    gaps = RankTree(X).curve(t) - RankTree(Y).curve(t)
    assert_allclose((gaps**2).sum(axis=1).mean(), ot_srrm.rrm2(X, Y))


def test_curve_keeps_the_shape_of_its_times():
    tree = RankTree(SQUARE)
    assert_array_equal(tree.curve(1), SQUARE[tree.order[-1]])
    assert tree.curve(np.zeros((4, 3))).shape == (4, 3, 2)
    assert tree.curve([]).shape == (0, 2)


def test_tree_shares_no_memory_with_its_input_or_output():
    X = SQUARE.copy()
    tree = RankTree(X)
    X[:] = tree.curve(0)[:] = tree.thresholds[0][:] = 9
    assert_array_equal(tree.address(SQUARE), tree.leaves)


def test_thresholds_and_addresses_converge():
    # Both coordinates have the density 2x, whose quantiles are square roots.
    quantiles = [[1 / 2], [1 / 2, 1 / 2], [1 / 4, 1 / 4, 3 / 4, 3 / 4]]
    rng = np.random.default_rng(3)
    uniform = rng.random((5000, 2))
    quarter, half = (uniform * [4, 2]).astype(int).T
    addresses = 4 * (quarter // 2) + 2 * half + quarter % 2
    errors, misplaced = [], []
    for n in 100, 3000, 100_000:
        tree = RankTree(np.sqrt(rng.random((n, 2))), 3)
        errors.append(abs(np.hstack(tree.thresholds) - np.sqrt(np.hstack(quantiles))).max())
        misplaced.append(np.mean(tree.address(np.sqrt(uniform)) != addresses))
    for series in errors, misplaced:
        assert series[0] > series[1] > series[2]
        assert series[2] < 0.01


def test_anchored_distance_converges():
    rng = np.random.default_rng(4)
    tree = RankTree(rng.random((2**16, 2)))
    means = [
        np.mean([anchored_rrm(rng.random((n, 2)), tree) for _ in range(4)]) for n in (16, 256, 4096)
    ]
    assert means[1] < 0.75 * means[0]
    assert means[2] < 0.75 * means[1]


def test_anchored_distance_uses_the_cuts_of_the_reference():
    # Both sample points lie left of the reference's first cut, so the second axis orders them.
    reference, sample = [[0, 0], [0, 4], [4, 0], [4, 4]], [[-2, 4], [-1, 0]]
    assert_allclose(anchored_rrm(sample, RankTree(reference)) ** 2, (1 + 17 + 52 + 36) / 4)


@pytest.mark.parametrize("depth", [0, 1, 3, 6])
def test_anchored_distance_is_zero_on_a_shuffled_reference(depth):
    rng = np.random.default_rng(5)
    X = rng.random((100, 2))
    assert anchored_rrm(rng.permutation(X), RankTree(X, depth)) == 0


def test_anchored_distance_beside_rrm_and_the_optimum(draw):
    X, Y = draw((45, 2)), draw((70, 2)) + 0.5
    assert_allclose(anchored_rrm(X, RankTree(Y, 0)), ot_srrm.rrm_distance(X, Y))
    assert anchored_rrm(X, RankTree(Y)) ** 2 >= optimum(X, Y) - 1e-12
    assert_allclose(anchored_rrm(X[:, 0], RankTree(Y[:, 0])) ** 2, optimum(X[:, :1], Y[:, :1]))


@pytest.mark.parametrize(("depth", "rho"), [(0, 0.5), (3, 0.5), (7, 0.5), (7, 0.1), (7, 0.9)])
@pytest.mark.parametrize("noise", [0.01, 1])
def test_last_mile_follows_its_definition(depth, rho, noise):
    rng = np.random.default_rng(6)
    X = rng.random((150, 2))
    Y = rng.permutation(X + noise * rng.standard_normal(X.shape)) + 3
    terms = last_mile(X, Y, depth=depth, rho=rho)

    X, Y = X - X.mean(axis=0), Y - Y.mean(axis=0)
    costs, diagonal = cdist(X, Y, "sqeuclidean"), np.hypot(*np.ptp([*X, *Y], axis=0))
    source_leaves, target_leaves = plain_tree(X, depth)[1], plain_tree(Y, depth)[1]
    excess = {}
    for i, partner in enumerate(ot_srrm.rrm_matching(X, Y)):
        j = costs[i].argmin()
        due = min(depth, math.ceil(2 * math.log(diagonal / costs[i, j] ** 0.5, 1 / rho)))
        if source_leaves[i] >> (depth - due) != target_leaves[j] >> (depth - due):
            excess[i] = costs[i, partner] - costs[i, j]
    assert terms.premature.tolist() == list(excess)
    assert terms.fraction == len(excess) / 150
    assert_allclose(terms.severity, np.mean(list(excess.values()) or 0))
    assert_allclose(terms.baseline, costs.min(axis=1).mean())
    assert_allclose(terms.bound, terms.shift + terms.baseline + sum(excess.values()) / 150)


@pytest.mark.parametrize("shape", SHAPES)
def test_bounds_hold(draw, shape):
    X, Y = draw(shape), draw(shape) + 0.25
    terms = last_mile(X, Y)
    assert_allclose(terms.cost, ot_srrm.rrm2(X, Y))
    assert terms.bound <= terms.cost + 1e-12
    assert terms.shift + terms.baseline <= optimum(X, Y) + 1e-12


def test_premature_points_explain_the_cost_of_close_clouds():
    rng = np.random.default_rng(7)
    X = rng.random((2048, 2))  # one point a leaf, so no mismatch hides inside a leaf
    terms = last_mile(X, X + 1e-3 * rng.standard_normal(X.shape))
    assert terms.fraction * terms.severity > 0.9 * terms.cost


def test_equal_clouds_have_no_last_mile(draw):
    X = draw((90, 2))
    terms = last_mile(X, X[::-1])
    assert (terms.fraction, terms.severity) == (0, 0)
    assert terms.cost < 1e-25


@pytest.mark.parametrize("module", ["torch", "jax.numpy"])
def test_other_backends_get_numpy_answers(module):
    convert = pytest.importorskip(module).asarray
    X = SQUARE.astype(np.float32)
    tree = RankTree(convert(X))
    assert_array_equal(tree.address(convert(X)), RankTree(X).leaves)
    assert anchored_rrm(convert(X), tree) == 0
    assert last_mile(convert(X), convert(X**2)).bound == last_mile(X, X**2).bound


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: RankTree([]), ValueError, "X is empty"),
        (lambda: RankTree([0, np.nan]), ValueError, "X must be finite"),
        (lambda: RankTree([1j]), TypeError, "X has complex"),
        (lambda: RankTree(SQUARE[None]), ValueError, "X must have shape"),
        (lambda: RankTree(SQUARE, 4), ValueError, "depth must be at most 3"),
        (lambda: RankTree(SQUARE, -1), ValueError, "depth must be at least 0"),
        (lambda: RankTree(SQUARE, 1.5), TypeError, "depth must be an integer"),
        (lambda: RankTree(SQUARE, 2).cells(3), ValueError, "level must be at most 2"),
        (lambda: RankTree(SQUARE).address([0, 1]), ValueError, "the tree's dimension"),
        (lambda: RankTree(SQUARE).curve(1.5), ValueError, "t must lie in"),
        (lambda: RankTree(SQUARE).curve(np.nan), ValueError, "t must be finite"),
        (lambda: anchored_rrm(SQUARE, SQUARE), TypeError, "tree must be a RankTree"),
        (lambda: anchored_rrm(SQUARE * 1e200, RankTree(SQUARE)), ValueError, "overflow"),
        (lambda: last_mile(SQUARE, SQUARE[1:]), ValueError, "same size"),
        (lambda: last_mile(SQUARE, SQUARE + np.inf), ValueError, "X_t must be finite"),
        (lambda: last_mile(SQUARE, SQUARE * 1e200), ValueError, "overflow"),
        (lambda: last_mile(SQUARE, SQUARE, rho=1), ValueError, "rho must lie"),
        (lambda: last_mile(SQUARE, SQUARE, rho="half"), TypeError, "rho must be a number"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()

"""The baselines and the mesh reader of benchmarks/paper."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.paper import generalized_sliced

for module in ("matplotlib", "pandas", "sklearn", "trimesh"):
    pytest.importorskip(module)

with pytest.MonkeyPatch.context() as patch:  # benchmarks is not installed with the package
    patch.syspath_prepend(Path(__file__).parents[1])
    from benchmarks.paper import classification, digits, methods, shapes
    from benchmarks.paper.generalized_sliced import gsw2, gsw_vector, max_gsw2
    from benchmarks.paper.hilbert import hilbert_matching, hilbert_order
    from benchmarks.paper.mmd import rbf_mmd


def clouds(n, d):
    rng = np.random.default_rng(n)
    return rng.random((n, d)), rng.normal(0.3, 0.4, (n, d))


def optimal_cost(source, target):
    costs = cdist(source, target, "sqeuclidean")
    return costs[linear_sum_assignment(costs)].mean()


def planar_hilbert(points, first=(1, 0), second=(0, 1)):
    """The textbook recursion: a U of four quarters, the outer two of them reflected."""
    if len(points) < 2:
        return points

    def halves(cell, direction):
        cell = sorted(cell, key=lambda point: np.dot(point, direction))
        return cell[: (len(cell) + 1) // 2], cell[(len(cell) + 1) // 2 :]

    first, second = np.array(first), np.array(second)
    early, late = halves(points, first)
    quarters = *halves(early, second), *halves(late, -second)
    frames = (second, first), (first, second), (first, second), (-second, -first)
    return [p for q, f in zip(quarters, frames, strict=True) for p in planar_hilbert(q, *f)]


@pytest.mark.parametrize("n", [1, 2, 3, 7, 64, 201])
def test_hilbert_order_is_the_planar_recursion(n):
    points, _ = clouds(n, 2)
    np.testing.assert_array_equal(points[hilbert_order(points)], planar_hilbert(list(points)))


@pytest.mark.parametrize(("d", "side"), [(1, 16), (2, 16), (3, 8), (4, 8), (5, 4)])
def test_hilbert_order_walks_a_grid_by_unit_steps(d, side):
    grid = np.random.default_rng(0).permutation(list(product(range(side), repeat=d)))
    order = hilbert_order(grid.astype(float))
    assert sorted(order) == list(range(side**d))
    assert (np.abs(np.diff(grid[order], axis=0)).sum(axis=1) == 1).all()


def test_hilbert_matching_undoes_a_shuffle_and_a_monotone_map():
    source, _ = clouds(100, 3)
    target = np.random.default_rng(0).permutation(np.exp(source))
    np.testing.assert_array_equal(target[hilbert_matching(source, target)], np.exp(source))
    with pytest.raises(ValueError, match="differ in shape"):
        hilbert_matching(source, target[1:])


def cubic_slice_cost(source, target, coefficients):
    values = [
        coefficients @ np.array([x**3, x * x * y, x * y * y, y**3]) for x, y in (source.T, target.T)
    ]
    return ot.wasserstein_1d(*values, p=2)


def random_cubic_costs(source, target, count):
    directions = np.random.default_rng(1).standard_normal((count, 4))
    return [cubic_slice_cost(source, target, v / np.linalg.norm(v)) for v in directions]


def test_gsw_of_degree_one_is_pots_sliced_distance():
    source, target = clouds(40, 3)
    expected = ot.sliced_wasserstein_distance(source, target, n_projections=10000, seed=0) ** 2
    assert gsw2(source, target, 0, degree=1, n_slices=10000) == pytest.approx(expected, rel=0.04)


def test_cubic_gsw_is_the_mean_and_max_gsw_the_maximum_over_polynomials():
    source, target = clouds(30, 2)
    costs = random_cubic_costs(source, target, 2000)
    assert gsw2(source, target, 0, degree=3, n_slices=10000) == pytest.approx(np.mean(costs), 0.06)
    assert max_gsw2(source, target, 0, degree=3, n_slices=8) == pytest.approx(max(costs), 0.03)


def test_gsw_is_the_distance_between_vectors():
    source, target = clouds(30, 3)
    u, v = (gsw_vector(X, 4, degree=3, n_slices=5) for X in (source, target))
    assert ((u - v) ** 2).sum() == pytest.approx(gsw2(source, target, 4, degree=3, n_slices=5))


def test_ink_is_sampled_by_its_darkness():
    image = np.zeros((28, 28))
    image[3, 20], image[10, 5] = 0.25, 0.75
    points = digits.sample_ink(image, 4000, np.random.default_rng(0))
    counts = np.histogram2d(*points.T, 28, [(0, 1)] * 2)[0]
    np.testing.assert_allclose(counts / 4000, image, rtol=0.1)


def test_max_sw_finds_a_translation():
    source, _ = clouds(50, 3)
    shifted = source + np.array([1, -2, 2])
    assert max_gsw2(source, shifted, 0, degree=1, n_slices=1) == pytest.approx(9)
    assert max_gsw2(source, source, 0, degree=3, n_slices=1) == 0


@pytest.mark.parametrize("name", ["SW", "GSW", "HCP", "merged RRM"])
def test_tensors_give_the_same_cost_and_its_gradient(name):
    torch = pytest.importorskip("torch")
    cost = (methods.sliced_costs(3, 3) | methods.matching_costs(2))[name]
    source, target = clouds(6, 2)
    points, goal = torch.tensor(source, requires_grad=True), torch.tensor(target)
    assert cost(points, goal, 0).item() == pytest.approx(cost(source, target, 0))
    assert torch.autograd.gradcheck(lambda moved: cost(moved, goal, 0), points)


def test_mmd_is_the_kernel_norm_of_the_signed_measure():
    source, target = clouds(9, 3)
    atoms = [(x, 1 / 9) for x in source] + [(y, -1 / 5) for y in target[:5]]
    expected = sum(
        a * b * math.exp(-(math.dist(x, y) ** 2) / (2 * 0.7**2))
        for (x, a), (y, b) in product(atoms, repeat=2)
    )
    assert rbf_mmd([source], [target[:5]], 0.7)[0, 0] ** 2 == pytest.approx(expected)


def test_every_matcher_gives_a_bijection_no_cheaper_than_w2():
    source, target = clouds(60, 2)
    optimum = optimal_cost(source, target)
    assert methods.wasserstein(source, target) ** 2 == pytest.approx(optimum)
    for name, matcher in methods.matchers(3).items():
        assert sorted(matcher(source, target, 0)) == list(range(60)), name
        assert methods.matching_costs(3)[name](source, target, 0) >= optimum * (1 - 1e-12), name


CORNERS = {"floor": "0 0 0\n1 0 0\n0 1 0", "wall": "0 0 0\n1 0 0\n0 0 1"}


@pytest.fixture
def modelnet(tmp_path):
    """Two categories of single triangles; some of ModelNet's headers lack their line break."""
    for (category, corners), split, i in product(CORNERS.items(), ("train", "test"), range(5)):
        path = tmp_path / category / split / f"{category}_{i}.off"
        path.parent.mkdir(parents=True, exist_ok=True)
        header = "OFF\n" if i else "OFF"
        path.write_text(f"{header}3 1 0\n{corners}\n3 0 1 2\n")
    (tmp_path / "README.txt").write_text("no category")
    (tmp_path / "wall" / "train" / "._wall_0.off").write_bytes(b"\0")
    return tmp_path


def test_modelnet_points_lie_on_their_categorys_surface(modelnet):
    rng = np.random.default_rng(0)
    labels, meshes = zip(*shapes.read_modelnet(modelnet, "train", 5, rng), strict=True)
    assert labels == ("floor",) * 5 + ("wall",) * 5
    for label, points in zip(labels, shapes.sample_surfaces(meshes, 400, rng), strict=True):
        centroid = np.array([1, label == "floor", label == "wall"]) / 3
        assert points.shape == (400, 3)
        assert not points[:, centroid == 0].any()
        assert points.min() >= 0 and points.sum(axis=1).max() <= 1
        np.testing.assert_allclose(points.mean(axis=0), centroid, atol=0.05)


@pytest.mark.filterwarnings("ignore:.*(constant|zero)")
@pytest.mark.parametrize("n", [40, 100])
def test_every_distance_tells_floors_from_walls(modelnet, n):
    rng = np.random.default_rng(0)
    size = classification.Size({"train": 5, "test": 2}, (), 1)
    records = classification.classify(classification.draw_meshes(modelnet, size, rng), n, rng)
    accuracies = {record["method"]: record["accuracy"] for record in records}
    expected = dict.fromkeys(classification.distance_matrices(0), 100)
    if n == 40:  # too few for fifth powers, which turn on the points nearest a corner; see below
        del accuracies["GSW"], expected["GSW"]
    assert accuracies == expected


def test_gsw_on_few_points_is_its_definition(rng):
    clouds = list(rng.random((3, 40, 3)))
    lifted = [generalized_sliced.monomials(cloud, 5) for cloud in clouds]
    slices = np.random.default_rng(0).standard_normal((lifted[0].shape[1], 10))
    slices /= np.linalg.norm(slices, axis=0)
    want = [[ot.wasserstein_1d(x @ slices, y @ slices, p=2).mean() for y in lifted] for x in lifted]
    got = classification.distance_matrices(0)["GSW"](clouds, clouds)
    np.testing.assert_allclose(got**2, want, atol=1e-12)


def test_modelnet_faults_name_their_place(modelnet):
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="wall is no ModelNet folder"):
        shapes.read_modelnet(modelnet / "wall", "train", 1, rng)
    with pytest.raises(ValueError, match="has 5 meshes, and 6 are needed"):
        shapes.read_modelnet(modelnet, "test", 6, rng)
    (modelnet / "wall" / "test" / "wall_2.off").write_text("no mesh")
    with pytest.raises(ValueError, match=r"wall_2\.off is no readable mesh"):
        shapes.read_modelnet(modelnet, "test", 5, rng)

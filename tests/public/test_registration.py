"""Rigid alignment finds planted poses, and starts from a given one."""

import numpy as np
import pytest
from backends import Jax, NumPy, Torch, differentiable
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from shapes import lump, orthogonal

from ot_srrm import solve_procrustes, solve_sample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def moved(result, X):
    return result.scale * X @ result.rotation.T + result.translation


def register(X, Y, mass, **options):
    """With a mass of 1 on each point."""
    return solve_procrustes(X, Y, np.ones(len(X)), np.ones(len(Y)), mass=mass, **options)


def hills(rng, n, d=3):
    """A curve or a surface with no symmetry, in rising order of its first coordinate."""
    ground = rng.random((n, d - 1)) * [4, 2][: d - 1]
    waves = np.random.default_rng(d).normal(0, 3, (d - 1, 5))
    return np.c_[ground, 0.15 * np.sin(ground @ waves + np.arange(5)).sum(1)][
        ground[:, 0].argsort()
    ]


def displaced(rng, X, determinant=1):
    d = X.shape[1]
    return X @ orthogonal(rng, d, determinant) + 10 * rng.normal(size=d)


def plane_turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize(("n", "d"), [(60, 2), (300, 3), (1500, 2), (1500, 3)])
@pytest.mark.parametrize("layout", ["two ends", "a part", "the whole"])
def test_views_that_share_two_fifths(rng, n, d, layout):
    scene, k = hills(rng, n, d), n // 10
    home, Y = {
        "two ends": (scene[: 7 * k], scene[3 * k :]),
        "a part": (scene[: 4 * k], scene),
        "the whole": (scene, scene[: 4 * k]),
    }[layout]
    X = displaced(rng, home)
    result = register(X, rng.permutation(Y), 7 * k // 2)
    assert_allclose(moved(result, X), home, atol=1e-8)
    assert result.status == "Converged"


def test_views_that_were_sampled_apart(rng):
    home, Y = hills(rng, 4000)[:2800], hills(rng, 4000)[1200:]
    X = displaced(rng, home)
    assert_allclose(moved(register(X, Y, 1400), X), home, atol=0.1)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("option", ["scale", "reflection"])
def test_a_part_that_is_scaled_or_mirrored(rng, d, option):
    Y = hills(rng, 400, d)
    X = displaced(rng, Y[:200], -1) if option == "reflection" else 7 * displaced(rng, Y[:200])
    assert_allclose(moved(register(X, Y, 180, **{option: True}), X), Y[:200], atol=1e-8)


@pytest.mark.parametrize(("d", "count"), [(1, 3), (2, 3), (3, 2), (3, 4)])
def test_a_few_control_points_among_others(rng, d, count):
    for _ in range(3):
        Y = rng.random((12, d))
        X = displaced(rng, Y[:count])
        assert register(X, Y, count).value < 1e-20


def test_a_flat_cloud_in_many_dimensions(rng):
    X = np.c_[rng.normal(size=(40, 7)), np.zeros(40)]
    for _ in range(6):
        assert solve_procrustes(displaced(rng, X), displaced(rng, X)).value < 1e-20


@pytest.mark.parametrize("shape", [(13, 13), (30, 30), (6, 6, 6)])
def test_lattices_whose_axes_say_nothing(rng, shape):
    X = np.argwhere(np.ones(shape)).astype(float)
    for _ in range(3):
        assert solve_procrustes(X, rng.permutation(displaced(rng, X))).value < 1e-20


def test_copies_of_one_point_do_not_mislead(rng):
    """A range sensor reports its own place for each ray that hits nothing."""
    scene = hills(rng, 1500)
    home, Y = (np.r_[scene, np.full((300, 3), place)] for place in (1.0, 2.0))
    X = displaced(rng, home)
    assert_allclose(moved(register(X, Y, 1400), X), home, atol=1e-8)


@settings(max_examples=15)
@given(
    st.integers(0, 2**32),
    st.sampled_from([3, 40, 700]),
    st.sampled_from([1, 2, 3, 5]),
    st.sampled_from([None, 0.3]),
    st.sampled_from([1, 3]),
    st.booleans(),
)
def test_no_result_is_dearer_than_the_given_pose(seed, n, d, mass, n_init, scale):
    rng = np.random.default_rng(seed)
    X, turn, shift = lump(rng, n, d), orthogonal(rng, d), rng.normal(size=d)
    at_start = 2 * X @ turn.T + shift
    Y = np.r_[at_start[: n // 3] + rng.normal(0, 0.01, d), 3 * lump(rng, n - n // 3, d)]
    options = {"mass": mass, "n_init": n_init, "scale": scale, "max_iter": 2, "tol": 1e-6}
    result = solve_procrustes(X, Y, motion_init=(turn, shift, 2), **options)
    assert result.value <= 1.00001 * solve_sample(at_start, Y, mass=mass, tol=0).value + 1e-20
    assert scale or result.scale == 2
    unmoved = solve_procrustes(at_start, Y, **options)
    assert unmoved.value <= 1.00001 * solve_sample(at_start, Y, mass=mass, tol=0).value + 1e-20


@pytest.mark.parametrize("n", [50, 1000])
def test_one_start_stays_near_the_given_pose(rng, n):
    """Half a turn would fit better."""
    half = rng.normal(size=(n, 2)) * [3, 1]
    X = np.r_[half, rng.normal(-half, 0.01)]
    refined = solve_procrustes(X, -X, motion_init=(plane_turn(0.1), [0.1, 0]), n_init=1)
    assert_allclose(refined.rotation, np.eye(2), atol=0.01)
    assert_allclose(solve_procrustes(X, -X, motion_init=refined).rotation, -np.eye(2), atol=1e-9)


@pytest.mark.parametrize("backend", [NumPy, Torch, Jax], indirect=True)
def test_an_earlier_result_is_a_start(rng, backend):
    Y = lump(rng, 30)
    X, Y = (backend.array(Z, "float32") for Z in (displaced(rng, Y) / 2, Y))
    first = solve_procrustes(X, Y, scale=True)

    def value(motion):
        return solve_procrustes(X, Y, motion_init=motion, n_init=1).value

    assert value(first) < 1e-9
    if type(backend) is Jax:
        assert backend.jax.jit(value)((first.rotation, first.translation, first.scale)) < 1e-9


def test_no_mass_keeps_the_given_pose(rng):
    X = lump(rng, 5, 2)
    result = solve_procrustes(X, X, mass=0, motion_init=(plane_turn(1), [1, 2], 3))
    assert_allclose(moved(result, X), 3 * X @ plane_turn(1).T + [1, 2])


@pytest.mark.parametrize("n", [200, 900])
def test_a_descent_that_was_cut_off_says_so(rng, n):
    X, Y = rng.random((2, n, 4))
    assert solve_procrustes(X, Y, n_init=1, max_iter=1, tol=1e-6).status.startswith("Not converged")
    assert solve_procrustes(X, Y, n_init=1).status == "Converged"


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        (np.eye(4), r"motion_init must be \(rotation, translation\)"),
        ((np.eye(2),), "not a tuple of length 1"),
        ((np.eye(3), [0, 0]), r"rotation of motion_init must have shape \(2, 2\)"),
        ((np.eye(2), [0, 0, 0]), r"translation of motion_init must have shape \(2,\)"),
        ((np.eye(2), [0, 0], [1, 1]), "scale of motion_init must have shape"),
        ((2 * np.eye(2), [0, 0]), "is no rotation"),
        (([[1, 0.3], [0, 1]], [0, 0]), "is no rotation"),
        ((np.diag([1, -1]), [0, 0]), "pass reflection=True"),
        ((np.eye(2), [0, np.nan]), "translation of motion_init must be finite"),
        ((np.eye(2), [0, 0], -1), "must not be negative"),
        ((np.eye(2), [0, 0], 1e200), "too large"),
    ],
)
def test_a_bad_start_is_refused(rng, motion, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve_procrustes(lump(rng, 5, 2), lump(rng, 5, 2), motion_init=motion)


def test_scales_at_the_ends_of_the_range(rng):
    X = lump(rng, 30)
    assert_allclose(solve_procrustes(X * 1e-100, X[::-1] * 1e100, scale=True).scale, 1e200)
    with pytest.raises(ValueError, match="scale"):
        solve_procrustes(X * 1e-200, X * 1e150, scale=True)


def test_autocast_changes_nothing(rng, torch):
    home = lump(rng, 60) + 50
    X, Y = (torch.tensor(Z).float() for Z in (displaced(rng, home), home))
    with torch.autocast("cpu", dtype=torch.bfloat16):
        result = solve_procrustes(X, Y)
    assert result.log["perm"].tolist() == list(range(60))
    assert result.value < 1e-8


@differentiable
def test_the_gradient_in_the_weights(rng, backend):
    X, Y, a = lump(rng, 7), lump(rng, 6).tolist(), rng.dirichlet(np.full(7, 9))
    move = 1e-6 * np.r_[1, -1, np.zeros(5)]
    up, down = (solve_procrustes(X, Y, a + sign * move, tol=0).value for sign in (1, -1))
    got = backend.gradients(lambda x, a: solve_procrustes(x, Y, a, tol=0).value, X, a)[1]
    assert_allclose(got[0] - got[1], (up - down) / 2e-6, rtol=1e-3)


@differentiable
def test_second_derivatives_are_refused(rng, backend):
    Y = lump(rng, 4).tolist()
    transforms = backend.jax if type(backend) is Jax else backend.torch.func
    with pytest.raises(TypeError, match="no second derivative"):
        transforms.hessian(lambda x: solve_procrustes(x, Y).value)(backend.array(lump(rng, 5)))


def test_the_steps_that_rank_the_starts_count_towards_max_iter():
    X, Y = np.random.default_rng(0).random((2, 300, 3))
    assert solve_procrustes(X, Y, n_init=1, max_iter=1).status.startswith("Not converged")

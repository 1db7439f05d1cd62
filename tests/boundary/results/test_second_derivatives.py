"""A second derivative is right or refused."""

import numpy as np
import pytest
from backends import Jax, Torch, differentiable
from numpy.testing import assert_allclose

from ot_srrm import solve, solve_sample

_rng = np.random.default_rng(0)
X, Y, A = _rng.random((5, 2)), _rng.random((4, 2)).tolist(), _rng.dirichlet(np.full(5, 9))
MODES = [(outer, inner) for outer in ("jacfwd", "jacrev") for inner in ("jacfwd", "jacrev")]
# JAX derives its reverse mode from its forward one, so one pair of modes tests both.
in_each_mode = pytest.mark.parametrize(
    ("backend", "modes"), [(Jax, MODES[1]), *((Torch, x) for x in MODES)], indirect=["backend"]
)


def second(backend, function, values, places, modes=("jacfwd", "jacrev")):
    transforms = backend.jax if type(backend) is Jax else backend.torch.func
    for mode, place in zip(modes[::-1], places, strict=True):
        function = getattr(transforms, mode)(function, place)
    return backend.host(function(*map(backend.array, values)) + 0)  # NumPy takes no lazy zeros


def cost(x, a, **options):
    return solve_sample(x, Y, a, **options).value


@in_each_mode
@pytest.mark.parametrize("places", [(0, 1), (1, 0)])
def test_none_in_the_weights_and_the_points(backend, places, modes):
    with pytest.raises(TypeError, match="no second derivative in the weights and X_a and X_b"):
        second(backend, cost, (X, A), places, modes)


@differentiable
def test_none_in_the_weights_and_a_matrix_or_under_a_penalty(backend):
    with pytest.raises(TypeError, match="no second derivative in the weights and M"):
        second(backend, lambda M, a: solve(M, a).value, (X, A), (0, 1))
    with pytest.raises(TypeError, match="no second derivative in the weights under a penalty"):
        second(backend, lambda x, a: cost(x, a, unbalanced=1.0), (X, A), (1, 1))


@in_each_mode
def test_those_in_the_points_alone_or_the_weights_alone_are_given(backend, modes):
    in_points = second(backend, cost, (X, A), (0, 0), modes)
    assert_allclose(in_points.reshape(10, 10), np.diag(2 * A.repeat(2)), atol=1e-12)
    assert not second(backend, cost, (X, A), (1, 1), modes).any()


def test_backward_twice(torch):
    x, a = (torch.tensor(values, requires_grad=True) for values in (X, A))
    (slope,) = torch.autograd.grad(cost(x, a), x, create_graph=True)
    (curvature,) = torch.autograd.grad(slope.sum(), x, retain_graph=True)
    assert_allclose(curvature, 2 * np.c_[A, A])
    with pytest.raises(TypeError, match="no second derivative"):
        slope.sum().backward()

"""One way to make, read and differentiate arrays in each framework."""

import numpy as np
import pytest
import scipy.sparse


class NumPy:
    array_type = np.ndarray | np.floating

    def array(self, values, dtype="float64"):
        if dtype == "bfloat16":
            pytest.skip("NumPy has no bfloat16")
        return np.asarray(values, dtype)

    def host(self, array):
        return np.asarray(array, float)

    def densify(self, plan):
        assert isinstance(plan, scipy.sparse.coo_array)
        return plan.toarray()


class Torch:
    def __init__(self):
        self.torch = pytest.importorskip("torch")
        self.array_type = self.torch.Tensor

    def array(self, values, dtype="float64"):
        return self.torch.tensor(values, dtype=getattr(self.torch, dtype))

    def host(self, array):
        return array.detach().double().numpy()

    def densify(self, plan):
        assert plan.is_sparse
        return plan.to_dense()

    def gradients(self, function, *values, dtype="float64"):
        leaves = [self.array(value, dtype).requires_grad_() for value in values]
        return [self.host(g) for g in self.torch.autograd.grad(function(*leaves), leaves)]


class Jax:
    def __init__(self):
        self.jax = pytest.importorskip("jax")
        self.array_type = self.jax.Array

    def double_precision(self):
        return (self.jax if hasattr(self.jax, "enable_x64") else self.jax.experimental).enable_x64(
            True
        )

    def array(self, values, dtype="float64"):
        return self.jax.numpy.asarray(values, dtype)

    def host(self, array):
        return np.asarray(array).astype(float)

    def densify(self, plan):
        from jax.experimental.sparse import BCOO

        assert isinstance(plan, BCOO)
        return plan.todense()

    def gradients(self, function, *values, dtype="float64"):
        gradient = self.jax.grad(function, tuple(range(len(values))))
        return [self.host(g) for g in gradient(*(self.array(value, dtype) for value in values))]


differentiable = pytest.mark.parametrize("backend", [Torch, Jax], indirect=True)

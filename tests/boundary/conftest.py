"""Fixtures that run a test in each framework, or skip it where one is missing."""

import pytest
from backends import Jax, NumPy, Torch


@pytest.fixture(params=[NumPy, Torch, Jax])
def backend(request):
    if request.param is not Jax:
        yield request.param()
        return
    with Jax().double_precision():
        yield Jax()


@pytest.fixture
def jax():
    """In its default single precision."""
    return pytest.importorskip("jax")


@pytest.fixture
def torch():
    return pytest.importorskip("torch")

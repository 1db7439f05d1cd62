"""Shared fixtures. HYPOTHESIS_PROFILE=long runs the properties on many more problems."""

import gc
import os
import signal
from importlib.metadata import distributions

import numpy as np
import pytest
from backends import Jax, NumPy, Torch
from hypothesis import HealthCheck, settings

from ot_srrm._algorithms import routes
from ot_srrm._cython.core import simd

# XLA spends far longer on optimising the tests' small programs than they run. It aborts on a flag
# that it does not know, so these are only for a version that has them.
if any(each.version.startswith("0.10.") for each in distributions(name="jaxlib")):
    flags = "backend_optimization_level=0", "cpu_use_fusion_emitters=false"
    os.environ.setdefault("XLA_FLAGS", " ".join(f"--xla_{flag}" for flag in flags))

pytest.register_assert_rewrite("entropic_oracles", "oracles", "relaxed_oracles")

settings.register_profile(
    "quick", max_examples=32, derandomize=True, deadline=None, suppress_health_check=HealthCheck
)
settings.register_profile("few", settings.get_profile("quick"), max_examples=16)
settings.register_profile("long", settings.get_profile("quick"), max_examples=10_000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    gc.freeze()  # or each collection walks through all of PyTorch's and JAX's objects


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def interruptible():
    """Lets Ctrl-C through: a shell's background job ignores it, and it is lost if it arrives in
    the callback that JAX gives the garbage collector."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()
    yield
    gc.enable()
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def without_matrices():
    """Sends small problems the way of large ones."""
    with routes.choosing(without=["small clouds"]):
        yield


@pytest.fixture(params=["matrices", "levels"])
def with_and_without_matrices(request):
    if request.param == "levels":
        request.getfixturevalue("without_matrices")


@pytest.fixture
def use_simd_path():
    """A function that switches the SIMD path until the test ends."""
    before = simd.active()
    yield simd.use
    simd.use(before)


@pytest.fixture(params=simd.AVAILABLE)
def simd_path(request, use_simd_path):
    """Runs the test once on every SIMD path that the processor has."""
    use_simd_path(request.param)
    return request.param


@pytest.fixture
def on_every_simd_path(use_simd_path):
    """A function that lists the results of one call on all paths."""

    def results(call):
        found = []
        for name in simd.AVAILABLE:
            use_simd_path(name)
            found.append(call())
        return found

    return results


@pytest.fixture(params=[NumPy, Torch, Jax])
def backend(request):
    """Runs the test in each framework that is installed, JAX in double precision."""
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

"""A guest in JAX programs."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from backends import Jax
from numpy.testing import assert_allclose

import ot_srrm

XS, YS = np.random.default_rng(0).random((2, 3, 20, 2), "float32")


def test_on_two_devices(jax):
    command = [sys.executable, Path(__file__).with_name("on_two_devices.py")]
    child = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert child.returncode == 0, child.stderr


def test_double_precision_as_a_context(jax, rng):
    x, y = 1e6 + rng.random((2, 100_000, 3))
    with Jax().double_precision():
        cost = jax.jit(lambda x, y, layer: ot_srrm.rrm2(x @ layer, y @ layer))
        for _ in range(3):
            assert_allclose(cost(x, y, np.eye(3)), ot_srrm.rrm2(x, y), rtol=1e-12)


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_nested_maps_through_either_callback(jax, platform, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    table = jax.vmap(jax.vmap(ot_srrm.rrm_distance, (None, 0)), (0, None))
    assert_allclose(jax.jit(table)(XS, YS), ot_srrm.pairwise(XS, YS), rtol=1e-6)


def test_half_precision_under_jit(jax):
    x, y = jax.numpy.asarray([XS[0], YS[0]], "bfloat16")
    assert jax.jit(ot_srrm.rrm2)(x, y) == ot_srrm.rrm2(x, y)


def test_only_what_is_asked_for_can_overflow_under_jit(jax):
    x, y = np.float32([0, 1]), np.float32([1e30, 2e30])
    for cost in ot_srrm.rrm2, jax.grad(ot_srrm.srrm2):
        with pytest.raises(Exception, match="overflows the clouds' dtype float32"):
            jax.block_until_ready(jax.jit(cost)(x, y))
    assert_allclose(jax.jit(ot_srrm.rrm_distance)(x, y), 2.5**0.5 * 1e30, rtol=1e-6)
    assert jax.jit(ot_srrm.rrm_matching)(x, y).tolist() == [0, 1]


def test_what_cannot_be_traced_says_so(jax):
    with pytest.raises(TypeError, match="pairwise cannot be traced"):
        jax.jit(ot_srrm.pairwise)(XS)
    with pytest.raises(TypeError, match="X is traced"):
        jax.jit(ot_srrm.diagnostics.RankTree)(XS[0])
    with pytest.raises(TypeError, match="clouds must be from its framework"):
        jax.jit(lambda perm: ot_srrm.rrm2(XS[0], YS[0], initial_perm=perm))(np.arange(20))

"""A program for an interpreter of its own, since JAX fixes its devices when it starts.

The first two checks need a JAX that has not started.
"""

import os

os.environ["XLA_FLAGS"] = os.getenv("XLA_FLAGS", "") + " --xla_force_host_platform_device_count=2"

import jax
import numpy as np
import ot
from jax._src import xla_bridge
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as Spec
from numpy.testing import assert_allclose, assert_array_equal

import ot_srrm

XS, YS = np.random.default_rng(0).random((2, 2, 40, 3), "float32")
X, Y, A = XS[0], YS[0], np.arange(1, 41, dtype="float32") / 820


def gradient_of_rrm2(x, y):
    return 2 * (x - y[ot_srrm.rrm_matching(x, y)]) / len(x)


def meshes():
    """With automatic axes, and with JAX's default ones, which are explicit in later versions."""
    return [jax.make_mesh((2,), ("split",), axis_types=kinds) for kinds in ((AxisType.Auto,), None)]


def split(array, mesh):
    return jax.device_put(array, NamedSharding(mesh, Spec("split")))


def pytorch_starts_no_jax_client():
    if torch := ot.backend.torch:
        result = ot_srrm.solve_sample(torch.tensor(X, requires_grad=True), torch.tensor(Y))
        result.value.backward()
        assert result._backend.__name__ == "torch"
    assert not xla_bridge.backends_are_initialized()


def pot_holds_no_tracer():
    def loss(x, y):
        result = ot_srrm.solve_sample(x, y)
        assert result._backend.__name__ == "jax"
        return result.value

    with jax.checking_leaks():
        jax.jit(jax.grad(loss))(X, Y)
    assert ot.sliced_wasserstein_distance(jax.numpy.asarray(X), jax.numpy.asarray(Y)) > 0


def large_clouds_under_pmap_and_shard_map():
    xs, ys = np.random.default_rng(0).random((2, 2, 30_000, 3), "float32")
    mesh, specs = meshes()[0], {"in_specs": Spec("split"), "out_specs": Spec("split")}
    for mapped in jax.pmap(ot_srrm.rrm2), jax.jit(jax.shard_map(ot_srrm.rrm2, mesh=mesh, **specs)):
        for _ in range(3):
            assert_allclose(mapped(xs, ys), ot_srrm.rrm2(xs, ys), rtol=1e-5)


def a_shared_cloud_under_shard_map():
    def loss(x, ys):
        return jax.lax.psum(ot_srrm.rrm2(x, ys[0]), "split")

    specs = {"in_specs": (Spec(), Spec("split")), "out_specs": Spec()}
    total = jax.shard_map(loss, mesh=meshes()[0], **specs)
    expected = sum(gradient_of_rrm2(X, y) for y in YS)
    assert_allclose(jax.jit(jax.grad(total))(X, YS), expected, atol=1e-6)


def sharded_clouds():
    def value(x, y, a):
        return ot_srrm.solve_sample(x, y, a).value

    def others(x, y):
        return ot_srrm.rrm_matching(x, y), ot_srrm.rrm_plan(x, y), ot_srrm.embed([x, y])

    slopes = jax.grad(value, (0, 1, 2))
    for mesh in meshes():
        x, y, a = (split(array, mesh) for array in (X, Y, A))
        found = *slopes(x, y, a), *jax.jit(slopes)(x, y, a), *others(x, y), *jax.jit(others)(x, y)
        for one, other in zip(found, 2 * slopes(X, Y, A) + 2 * others(X, Y), strict=True):
            assert_allclose(one, other, atol=1e-6)
        beside_a_whole_one = jax.grad(ot_srrm.rrm2)(jax.numpy.asarray(X), y)
        assert_allclose(beside_a_whole_one, gradient_of_rrm2(X, Y), atol=1e-6)


def sharded_batches():
    expected = [gradient_of_rrm2(x, y) for x, y in zip(XS, YS, strict=True)]
    of_batch = jax.grad(lambda xs, ys: ot_srrm.rrm2(xs, ys).sum())
    set_mesh = getattr(jax, "set_mesh", None) or jax.sharding.use_mesh
    for mesh in meshes():
        xs, ys = split(XS, mesh), split(YS, mesh)
        with set_mesh(mesh):
            for gradient in of_batch, jax.jit(of_batch), jax.jit(jax.vmap(jax.grad(ot_srrm.rrm2))):
                assert_allclose(gradient(xs, ys), expected, atol=1e-6)


def outputs_stay_on_the_clouds_device():
    device = jax.devices()[1]
    perm = ot_srrm.rrm_matching(*jax.device_put((X, Y), device))
    assert perm.devices() == {device}
    assert_array_equal(perm, ot_srrm.rrm_matching(X, Y))


if __name__ == "__main__":
    for check in (
        pytorch_starts_no_jax_client,
        pot_holds_no_tracer,
        large_clouds_under_pmap_and_shard_map,
        a_shared_cloud_under_shard_map,
        sharded_clouds,
        sharded_batches,
        outputs_stay_on_the_clouds_device,
    ):
        check()

"""Takes the shards out of JAX's types, since a plan pairs rows from any of them."""

import jax
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from .protocol import Array

try:
    from jax.sharding import reshard
except ImportError:  # where earlier versions keep it
    from jax.experimental.shard import reshard


def whole(array: Array) -> Array:
    """Only explicit mesh axes need this. JAX gathers along automatic ones by itself."""
    if not jax.typeof(array).sharding.mesh.explicit_axes:
        return array
    known = jax.lax.stop_gradient(array)
    if isinstance(known, jax.core.Tracer) or not jax.sharding.get_abstract_mesh().empty:
        return beside(array, array)
    # With no mesh set, jax.grad cannot start from a value on one with explicit axes.
    mesh = known.sharding.mesh
    kinds = (AxisType.Auto,) * len(mesh.axis_names)
    automatic = Mesh(mesh.devices, mesh.axis_names, axis_types=kinds)
    return jax.device_put(array, NamedSharding(automatic, PartitionSpec()))


def beside(other: Array, array: Array) -> Array:
    """The array, whole on each device of the other's mesh."""
    mesh = jax.typeof(other).sharding.mesh
    return reshard(array, NamedSharding(mesh, PartitionSpec())) if mesh.explicit_axes else array

"""
A Wasserstein flow in PyTorch and JAX
=====================================

``srrm2`` returns a scalar of the inputs' framework, with gradients. Descending it carries a blob
onto a Swiss roll. The same loss also runs under ``jax.jit``.
"""

import os

import jax
import matplotlib.pyplot as plt
import numpy as np
import torch
from sklearn.datasets import make_swiss_roll

import ot_srrm

n = 300 if os.environ.get("OT_SRRM_SMALL") == "1" else 3000
n_steps = 40
rate = 0.05 * n  # each point carries 1 / n of the loss, so it moves a tenth of its way
start = np.random.default_rng(0).normal(0, 0.2, (n, 2)).astype(np.float32)
roll = (make_swiss_roll(n, noise=0.4, random_state=0)[0][:, ::2] / 10).astype(np.float32)

# %%
# In PyTorch:

particles = torch.tensor(start, requires_grad=True)
optimiser = torch.optim.SGD([particles], lr=rate)
path, torch_losses = [], []
for _ in range(n_steps):
    path.append(particles.detach().numpy().copy())
    optimiser.zero_grad()
    loss = ot_srrm.srrm2(particles, torch.from_numpy(roll), seed=0)
    loss.backward()
    optimiser.step()
    torch_losses.append(loss.item())

# %%
# In JAX, where the compiled function calls back to the host for the matching:

target = jax.numpy.asarray(roll)
loss_and_gradient = jax.jit(jax.value_and_grad(lambda X: ot_srrm.srrm2(X, target, seed=0)))
positions, jax_losses = jax.numpy.asarray(start), []
for _ in range(n_steps):
    value, gradient = loss_and_gradient(positions)
    positions -= rate * gradient
    jax_losses.append(float(value))

fig, axes = plt.subplot_mosaic("abcd;LLLL", figsize=(10, 5.5), layout="constrained")
for key, step in zip("abcd", [0, 5, 15, n_steps - 1], strict=True):
    axes[key].plot(*roll.T, ".", color="0.8", markersize=2)
    axes[key].plot(*path[step].T, ".", markersize=2)
    axes[key].set(title=f"step {step}", aspect="equal", xticks=[], yticks=[])
axes["L"].semilogy(torch_losses, label="PyTorch")
axes["L"].semilogy(jax_losses, ".", label="jax.jit")
axes["L"].set(xlabel="step", ylabel="srrm2")
axes["L"].legend()
plt.show()

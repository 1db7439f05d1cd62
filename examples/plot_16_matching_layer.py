"""
A matching layer
================

Two views show the same keypoints in different orders. Only four of each descriptor's sixteen
numbers are the same in both, and the rest are noise. A linear map learns which, from a loss on the
logarithm of the entropic plan between the two views.
"""

import matplotlib.pyplot as plt
import torch

import ot_srrm

torch.manual_seed(0)
N_POINTS, REG = 24, 0.5
mixing = torch.linalg.qr(torch.randn(16, 16)).Q


def views(count):
    """Row i of the first view is row i of the second, which the layer cannot tell."""
    shared = torch.randn(count, N_POINTS, 4)
    return [torch.cat([shared, torch.randn(count, N_POINTS, 12)], -1) @ mixing for _ in range(2)]


def log_plans(embed, first, second):
    costs = torch.cdist(embed(first), embed(second)) ** 2
    log_u, log_v = ot_srrm.solve(costs, reg=REG, tol=1e-4).potentials
    return log_u[:, :, None] + log_v[:, None, :] - costs / REG


# %%
# The potentials have their true gradients, so no step of the solver is unrolled.

embed, held_out = torch.nn.Linear(16, 4, bias=False), views(1)
optimiser, losses = torch.optim.Adam(embed.parameters(), 0.03), []
before = log_plans(embed, *held_out)[0].detach().exp()
for _ in range(80):
    loss = -log_plans(embed, *views(8)).diagonal(dim1=1, dim2=2).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    losses.append(loss.item())
after = log_plans(embed, *held_out)[0].detach().exp()

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
axes[0].plot(losses)
axes[0].set(xlabel="step", title="Loss")
for axis, plan, title in zip(axes[1:], (before, after), ("Before", "After"), strict=True):
    axis.imshow(plan, vmin=0, vmax=1 / N_POINTS, cmap="Greys")
    axis.set(title=f"{title}: {plan.trace():.0%} on the true pairs", xticks=[], yticks=[])
plt.show()

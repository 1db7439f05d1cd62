"""
A Wasserstein autoencoder
=========================

An SRRM penalty pulls the codes of each batch towards a sample of the prior, here the uniform
square. The codes then fill the square, and any point of it decodes to a digit. Without the
penalty they land anywhere.

The data is scikit-learn's copy of the UCI handwritten digits, by E. Alpaydin and C. Kaynak.
"""

import os

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import load_digits
from torch import nn

import ot_srrm

n_steps = 100 if os.environ.get("OT_SRRM_SMALL") == "1" else 800
digits = load_digits()
images = torch.tensor(digits.data / 16, dtype=torch.float32)
torch.set_num_threads(1)  # the networks are too small to gain from more


def network(n_in: int, n_out: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(n_in, 128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, n_out)
    )


def train(penalty: float) -> tuple[nn.Module, nn.Module]:
    torch.manual_seed(0)
    encoder, decoder = network(64, 2), nn.Sequential(network(2, 64), nn.Sigmoid())
    optimiser = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], lr=5e-3)
    for step in range(n_steps):
        batch = images[torch.randperm(len(images))[:128]]
        codes, prior = encoder(batch), 2 * torch.rand(128, 2) - 1
        loss = nn.functional.mse_loss(decoder(codes), batch)
        if penalty:
            loss = loss + penalty * ot_srrm.srrm2(codes, prior, seed=step)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return encoder.requires_grad_(False), decoder.requires_grad_(False)


plain_encoder, _ = train(penalty=0)
encoder, decoder = train(penalty=0.1)

fig, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for ax, model, title in (axes[0], plain_encoder, "no"), (axes[1], encoder, "an SRRM"):
    dots = ax.scatter(*model(images).T, c=digits.target, cmap="tab10", vmin=-0.5, vmax=9.5, s=5)
    ax.add_patch(plt.Rectangle((-1, -1), 2, 2, fill=False))
    ax.set_title(f"Codes with {title} penalty")
fig.colorbar(dots, ticks=range(10), label="digit")

ticks = torch.linspace(-7 / 8, 7 / 8, 8)
grid = torch.stack(torch.meshgrid(ticks, -ticks, indexing="xy"), dim=-1)
tiles = nn.functional.pad(decoder(grid).reshape(8, 8, 8, 8), (1, 1, 1, 1))
mosaic = tiles.transpose(1, 2).reshape(80, 80)
axes[2].imshow(mosaic, cmap="gray_r", extent=(-1, 1, -1, 1))
axes[2].set_title("The square, decoded")
plt.show()

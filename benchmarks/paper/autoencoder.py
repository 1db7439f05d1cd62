"""Wasserstein autoencoders with a planar latent space, on scikit-learn's 8 x 8 digits."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from sklearn.datasets import load_digits
from torch import nn
from torch.nn.functional import binary_cross_entropy, l1_loss

from . import densities
from .command import make_parser, mean_table, save, show
from .methods import Cloud, Cost, matching_costs, wasserstein
from .plots import draw_clouds, panels

Prior = Callable[[int, np.random.Generator], Cloud]


class Size(NamedTuple):
    priors: tuple[Prior, ...]
    batch: int
    batches_per_epoch: int
    channels: int


SIZES = {
    "quick": Size((densities.ring,), 100, 4, 8),
    # As many batches as an epoch of MNIST has.
    "full": Size((densities.ring, densities.square), 500, 120, 32),
}
METHODS = ("HCP", "BSP", "Algorithm 2", "SRRM")
STOPS = (10, 20, 30, 40)
N_TEST = 500
WEIGHT, GROWTH, GROWTH_STARTS = 5.0, 1.1, 20


def build_networks(channels: int) -> tuple[nn.Module, nn.Module]:
    def convolution(n_inputs: int) -> list[nn.Module]:
        return [nn.Conv2d(n_inputs, channels, 3, padding=1), nn.LeakyReLU(0.2)]

    def dense(n_inputs: int, n_outputs: int) -> list[nn.Module]:
        return [nn.Linear(n_inputs, 64), nn.LeakyReLU(0.2), nn.Linear(64, n_outputs)]

    encoder = nn.Sequential(
        *convolution(1), nn.AvgPool2d(2), *convolution(channels), nn.Flatten(),
        *dense(16 * channels, 2),
    )  # fmt: skip
    decoder = nn.Sequential(
        *dense(2, 16 * channels), nn.Unflatten(1, (channels, 4, 4)), *convolution(channels),
        nn.Upsample(scale_factor=2), nn.Conv2d(channels, 1, 3, padding=1), nn.Sigmoid(),
    )  # fmt: skip
    return encoder, decoder


def train(
    images: torch.Tensor, prior: Prior, penalty: Cost, size: Size
) -> Iterator[tuple[int, nn.Module, nn.Module]]:
    """The networks at each epoch of STOPS. Every penalty sees the same start and batches."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    encoder, decoder = build_networks(size.channels)
    optimizer = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], 5e-3)
    for epoch in range(1, STOPS[-1] + 1):
        latent_weight = WEIGHT * GROWTH ** max(epoch - GROWTH_STARTS, 0)
        for _ in range(size.batches_per_epoch):
            batch = images[rng.choice(len(images), size.batch, replace=False)]
            codes = encoder(batch)
            decoded = decoder(codes)
            samples = torch.tensor(prior(size.batch, rng))
            loss = WEIGHT * (binary_cross_entropy(decoded, batch) + l1_loss(decoded, batch))
            mismatch = penalty(codes.double(), samples, int(rng.integers(2**31)))
            optimizer.zero_grad()
            (loss + latent_weight * mismatch).backward()
            optimizer.step()
        if epoch in STOPS:
            yield epoch, encoder, decoder


def main() -> None:
    name = make_parser(__doc__).parse_args().size
    size = SIZES[name]
    rng = np.random.default_rng(1)
    digits = torch.tensor(rng.permutation(load_digits().images)[:, None] / 16, dtype=torch.float32)
    tests, trains = digits[:N_TEST], digits[N_TEST:]
    samples = {prior: prior(N_TEST, rng) for prior in size.priors}
    costs = matching_costs(n_plans=5, n_rounds=10, n_anchors=5)
    runs = list(product(size.priors, METHODS))
    figure, axes = panels(len(runs), len(STOPS) + 1, width=2.4, height=2.2)
    rows = []
    for row, (prior, method) in zip(axes, runs, strict=True):
        stages = train(trains, prior, costs[method], size)
        for panel, (epoch, encoder, decoder) in zip(row, stages, strict=False):
            with torch.no_grad():
                codes = encoder(tests)
                decoded = decoder(codes)
            distance = wasserstein(codes.numpy(), samples[prior])
            rows.append((prior.__name__, method, epoch, distance, float(l1_loss(decoded, tests))))
            draw_clouds(panel, codes.numpy(), samples[prior], f"{method}, epoch {epoch}")
        pairs = torch.cat([tests[:18, 0], decoded[:18, 0]], dim=1).numpy()
        row[-1].imshow(np.block([list(line) for line in np.split(pairs, 3)]), cmap="gray_r")
        row[-1].set(title="digits over their copies", xticks=[], yticks=[])
    records = pd.DataFrame(rows, columns=["prior", "method", "epoch", "W2", "error"])
    show("W2 from the test codes to the prior", mean_table(records, ["prior", "epoch"], "W2"))
    show("Mean absolute error of a pixel", mean_table(records, ["prior", "epoch"], "error"))
    for prior in size.priors:
        floor = wasserstein(samples[prior], prior(N_TEST, rng))
        print(f"W2 between two samples of the {prior.__name__}: {floor:.4g}")
    save("autoencoder", name, figure, records)


if __name__ == "__main__":
    main()

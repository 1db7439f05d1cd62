"""Wasserstein autoencoders with a planar latent space, on MNIST."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy, l1_loss

from . import densities
from .command import add_selection, make_parser, mean_table, save, show, spread_table
from .digits import mnist
from .methods import Cost, matching_costs, wasserstein
from .plots import draw_clouds, draw_curves, panels


class Size(NamedTuple):
    batch: int
    batches_per_epoch: int
    n_repeats: int


SIZES = {"quick": Size(50, 1, 1), "full": Size(500, 24, 3)}
METHODS = ("HCP", "BSP", "Algorithm 2", "SRRM")
N_EPOCHS, N_TEST, CHANNELS = 50, 1000, 8
WEIGHT, GROWTH = 5.0, 1.1
GROWTH_STARTS, GROWTH_ENDS = 20, 40  # the paper stops there, while the fit still improves


def build_networks() -> tuple[nn.Module, nn.Module]:
    """Small enough for a CPU: the convolutions work on 14 x 14 and 7 x 7 pixels."""

    def convolution(n_inputs: int) -> list[nn.Module]:
        return [nn.Conv2d(n_inputs, CHANNELS, 3, padding=1), nn.LeakyReLU(0.2)]

    def dense(n_inputs: int, n_outputs: int) -> list[nn.Module]:
        return [nn.Linear(n_inputs, 128), nn.LeakyReLU(0.2), nn.Linear(128, n_outputs)]

    encoder = nn.Sequential(
        nn.PixelUnshuffle(2), *convolution(4), nn.AvgPool2d(2), *convolution(CHANNELS),
        nn.Flatten(), *dense(49 * CHANNELS, 2),
    )  # fmt: skip
    decoder = nn.Sequential(
        *dense(2, 49 * CHANNELS), nn.Unflatten(1, (CHANNELS, 7, 7)), *convolution(CHANNELS),
        nn.Conv2d(CHANNELS, 16, 3, padding=1), nn.PixelShuffle(4), nn.Sigmoid(),
    )  # fmt: skip
    return encoder, decoder


def train(
    images: torch.Tensor, penalty: Cost, size: Size, seed: int
) -> Iterator[tuple[nn.Module, nn.Module]]:
    """The networks after each epoch. Every penalty sees the same start and batches."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    encoder, decoder = build_networks()
    optimizer = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], 5e-3)
    # A falling rate lets the fit settle, so that its last value is not the noise of one step.
    rate = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, N_EPOCHS)
    for epoch in range(1, N_EPOCHS + 1):
        latent_weight = WEIGHT * GROWTH ** max(min(epoch, GROWTH_ENDS) - GROWTH_STARTS, 0)
        for _ in range(size.batches_per_epoch):
            batch = images[rng.choice(len(images), size.batch, replace=False)]
            codes = encoder(batch)
            decoded = decoder(codes)
            samples = torch.tensor(densities.ring(size.batch, rng))
            loss = WEIGHT * (binary_cross_entropy(decoded, batch) + l1_loss(decoded, batch))
            mismatch = penalty(codes.double(), samples, int(rng.integers(2**31)))
            optimizer.zero_grad()
            (loss + latent_weight * mismatch).backward()
            optimizer.step()
        rate.step()
        yield encoder, decoder


def main() -> None:
    parser = make_parser(__doc__)
    add_selection(parser, METHODS)
    args = parser.parse_args()
    size, rng = SIZES[args.size], np.random.default_rng(1)
    digits = torch.tensor(rng.permutation(mnist()[0])[:, None], dtype=torch.float32)
    tests, trains, prior = digits[:N_TEST], digits[N_TEST:], densities.ring(10 * N_TEST, rng)
    costs = matching_costs(n_plans=5, n_rounds=10, n_anchors=5)
    figure, axes = panels(1, len(args.methods) + 1, width=2.8, height=2.8)
    rows = []
    for seed, (panel, method) in product(
        range(args.seeds or size.n_repeats), zip(axes[0], args.methods, strict=False)
    ):
        for epoch, (encoder, decoder) in enumerate(train(trains, costs[method], size, seed), 1):
            if epoch % 5 == 0:
                with torch.no_grad():
                    codes = encoder(tests)
                    error = float(l1_loss(decoder(codes), tests))
                rows.append((seed, method, epoch, wasserstein(codes.numpy(), prior), error))
        if seed == 0:
            draw_clouds(panel, codes.numpy(), prior[:N_TEST], method)
    records = pd.DataFrame(rows, columns=["seed", "method", "epoch", "W2", "error"])
    show("W2 from the test codes to the prior", spread_table(records, "epoch", "W2"))
    show("Mean absolute error of a pixel", spread_table(records, "epoch", "error"))
    floors = [wasserstein(densities.ring(N_TEST, rng), prior) for _ in range(10)]
    print(f"W2 from as many samples of the prior: {np.mean(floors):.3g} ± {np.std(floors):.2g}")
    draw_curves(axes[0, -1], mean_table(records, "epoch", "W2"), "W2 to the prior")
    save("autoencoder", args.size, figure, records)


if __name__ == "__main__":
    main()

"""The coarse levels of an assignment, which bids solve where their cells can be even."""

import numpy as np
import pytest
from oracles import METRICS, solve_and_check
from samples import CLOUDS, two_clouds

from ot_srrm._algorithms.exact import levels
from ot_srrm._algorithms.exact.auction.assignment import Auction


@pytest.fixture(autouse=True)
def _bids_on_small_levels(monkeypatch):
    monkeypatch.setattr(levels, "_FEWEST_BIDDERS", 0)
    monkeypatch.setattr(levels, "_EVEN_LOSS", 1e300)  # even across gaps


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", CLOUDS)
def test_a_size_that_leaves_a_lighter_last_cell(rng, shape, metric):
    X, Y = two_clouds(shape, rng, 1031, 2)
    solve_and_check(X, Y, metric=metric)
    solve_and_check(X, Y + np.std(X), metric=metric)


def test_pivots_take_over_when_bids_give_up(monkeypatch, rng):
    monkeypatch.setattr(Auction, "clear", lambda *_: None)
    solve_and_check(*rng.random((2, 1031, 2)), tol=0)

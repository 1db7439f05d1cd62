"""The auction in several blocks at once, and where it scans all pairs."""

import pytest
from numpy.testing import assert_array_equal
from oracles import METRICS, close_to, optimum, solve_and_check
from samples import CLOUDS, two_clouds

from ot_srrm import solve_sample
from ot_srrm._algorithms.exact.auction import bids
from ot_srrm._algorithms.exact.auction.assignment import Auction

pytestmark = pytest.mark.usefixtures("without_matrices")


@pytest.mark.parametrize(("shape", "tol"), [("uniform", 0), ("gaussian", 0.01), ("curve", 1e-4)])
def test_blocks_give_one_result_on_any_threads(monkeypatch, rng, shape, tol):
    monkeypatch.setattr(bids, "_LEAST_BLOCK_BITS", 11)
    X, Y = two_clouds(shape, rng, 7000, 2)
    first = solve_and_check(X, Y, tol=tol, n_threads=1)
    for n_threads in 2, 5:
        other = solve_sample(X, Y, tol=tol, n_threads=n_threads)
        assert_array_equal(other.log["perm"], first.log["perm"])
        assert_array_equal(other.potentials, first.potentials)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", ["gaussian", "clusters", "lattice", "heavy tails"])
def test_partial_scans_still_find_the_optimum(rng, shape, metric):
    X, Y = two_clouds(shape, rng, 900, 24)
    result = solve_and_check(X, Y, metric=metric, tol=0)
    assert result.value == close_to(optimum(X, Y, metric=metric))


def test_where_no_list_lasts_the_simplex_takes_over(monkeypatch, rng):
    outcomes, clear = [], Auction.clear
    monkeypatch.setattr(
        Auction, "clear", lambda *given: outcomes.append(clear(*given)) or outcomes[-1]
    )
    solve_and_check(CLOUDS["line"](rng, 1000, 20), CLOUDS["heavy tails"](rng, 1000, 20), tol=1e-4)
    assert outcomes[-1] is None

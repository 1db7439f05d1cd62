"""Each row of the table of routes, forced and as it is chosen."""

import re
from pathlib import Path

import numpy as np
import pytest
from oracles import close_to, optimum, solve_and_check
from relaxed_oracles import assert_proven
from samples import grid, unit_weights
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ot_srrm import solve, solve_sample
from ot_srrm._algorithms import routes
from ot_srrm._algorithms.exact.auction.assignment import Auction

rng = np.random.default_rng(0)
X, Y = rng.random((2, 300, 2))
A = unit_weights("random", rng, 300)
TAKEN = {
    "one target": (X, Y[:1]),
    "line": (X[:, :1], Y[:, :1]),
    "small clouds": (X, Y, A),
    "equal clouds": (X, X[::-1]),
    "lattice": (grid(12), grid(12), unit_weights("random", rng, 144), None, "cityblock"),
    "levels": (X, Y, A),
    "auction": (X, Y),
    "newton": (X, Y, A),
    "pivots": (X, Y, A),
}


@pytest.mark.parametrize("name", TAKEN)
def test_a_forced_row_runs_first_and_ends_at_the_optimum(name):
    with routes.choosing(name):
        result = solve_and_check(*TAKEN[name], tol=0)
    assert result.log["route"].split(", ")[0] == name
    assert result.value == close_to(optimum(*TAKEN[name]), 1e-8)


def test_the_routes_that_problems_take_unforced():
    P, Q = rng.random((2, 3000, 2))
    for route, result in {
        "no move": solve_sample(X, Y, mass=0),
        "free side": solve_sample(X, Y, unbalanced=(0, 1)),
        "matrix": solve(cdist(X, Y), mass=0.5),
        "small clouds": solve_sample(X, Y),
        "auction": solve_sample(P, P + 1e-4 * (Q - 0.5)),
        "levels, auction": solve_sample(P, Q),
        "levels, newton": solve_sample(P, Q[:2500], tol=1e-2),
        "levels, pivots": solve_sample(P, Q[:2500]),
        "pivots": solve(cdist(X[:150], Y[:150]), unbalanced=1),
        "matrix levels, pivots": solve(cdist(X, Y), unbalanced=1),
        "srrm": solve_sample(X, Y, method="srrm"),
    }.items():
        assert result.log["route"] == route
    masked = np.where(cdist(X, Y) < 0.5, cdist(X, Y), np.inf)
    assert solve(masked, unbalanced=1).log["route"] == "matrix levels, pivots"
    assert solve_sample(np.stack([X, Y]), Y).log["route"] == ["small clouds"] * 2


def test_the_manual_shows_the_table():
    page = Path(__file__).parents[3] / "docs" / "method.md"
    if not page.exists():
        pytest.skip("the tests of a wheel come without the manual")
    shown = re.findall(r'^\| `"(.+?)"` \|', page.read_text(), re.MULTILINE)
    assert [name for name in shown if name in routes.NAMES] == list(routes.NAMES)


def test_an_unknown_row_is_refused():
    with pytest.raises(ValueError, match="the routes are"), routes.choosing("simplex"):
        pass


@pytest.mark.parametrize("a", [None, A])
def test_equal_clouds_move_only_the_mass_that_is_asked_for(a):
    with routes.choosing("equal clouds"):
        result = solve_sample(X, X, a, a, mass=0.6)
    weights = np.full(300, 1 / 300) if a is None else a
    assert result.sparse_plan.sum() == close_to(0.6)
    assert_proven(result, cdist(X, X, "sqeuclidean"), weights, weights, 0.01, mass=0.6)


def test_auction_is_another_name_for_certified():
    old, new = (solve_sample(X, Y, A, method=name) for name in ("auction", "certified"))
    assert np.array_equal(old.plan, new.plan)


@pytest.mark.parametrize("shift, route", [(0, "auction"), (0.15, "newton")])
def test_bids_give_way_where_costs_tie(shift, route):
    X, Y = np.random.default_rng(0).random((2, 8000, 2))
    result = solve_sample(X, Y + shift, metric="euclidean", tol=1e-3)
    assert result.log["route"] == f"levels, {route}"
    (f, g), plan = result.duals, result.sparse_plan
    for rows in np.split(np.arange(len(X)), 16):
        assert (f[rows, None] + g <= cdist(X[rows], Y + shift) + 1e-12).all()
    paid = plan.data @ np.linalg.norm(X[plan.row] - Y[plan.col] - shift, axis=1)
    assert paid <= (1 + 1e-3) * (f.mean() + g.mean())


def test_no_level_bids_where_costs_tie_from_the_start(monkeypatch):
    monkeypatch.setattr(Auction, "__init__", lambda *_: pytest.fail("an auction began"))
    X, Y = np.random.default_rng(0).random((2, 8000, 2))
    result = solve_sample(X, Y + 0.4, metric="cityblock", tol=1e-4)
    least = np.abs(X.mean(0) - Y.mean(0) - 0.4).sum()  # every point can move up and to the right
    assert least - 1e-12 <= result.value <= (1 + 1e-4) * least


def test_bids_give_up_where_ties_keep_the_best_edges_missing():
    rng = np.random.default_rng(0)
    P, Q = rng.lognormal(0, 2, (1500, 100)), rng.integers(2, size=(1500, 100)) * 1.0
    with routes.choosing("auction"):
        result = solve_sample(P, Q, metric="chebyshev", tol=1e-6)
    costs = cdist(P, Q, "chebyshev")
    assert result.log["route"].startswith("auction, ") and result.status == "Converged"
    assert result.value == pytest.approx(costs[linear_sum_assignment(costs)].mean(), rel=1e-6)

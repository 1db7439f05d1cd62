"""Runs both sides of every swap that the manual lists."""

import re
from pathlib import Path

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import ot_srrm

PAGE = (Path(__file__).parents[2] / "docs" / "from_pot.md").read_text()
ROWS = re.findall(r"^\| `(.+)` \| `(.+)` \|$", PAGE, re.MULTILINE)
APPROXIMATE = PAGE.partition("## If an approximation will do")[2]
SOFT = PAGE.partition("## If you regularise")[2].partition("\n## ")[0]
LOCAL = PAGE.partition("## If you align or average")[2].partition("\n## ")[0]

rng = np.random.default_rng(0)
X, Y = rng.random((2, 40, 2))
Y += 1
a, b = rng.dirichlet(np.full(40, 5), 2)
M = ot.dist(X, Y)


def names():
    perms = np.array([np.arange(40), np.arange(40)[::-1]], np.int32)
    given = {"X": X, "Y": Y, "a": a, "b": b, "M": M, "perms": perms, "clouds": [X, Y]}
    given |= {"C": ot.dist(X), "D": ot.dist(Y), "F": np.sin(3 * X), "G": np.cos(3 * Y)}
    return vars(ot_srrm) | given | {"ot": ot, "ot_srrm": ot_srrm}


def test_no_row_is_missed():
    assert len(ROWS) == PAGE.count("\n| ") - 2 * PAGE.count("\n| In POT") > 0


@pytest.mark.parametrize(
    ("theirs", "ours"), [row for row in ROWS if row[1] not in APPROXIMATE + LOCAL + SOFT]
)
def test_a_swap_with_a_guarantee(theirs, ours):
    is_loose = "unbalanced" in ours or ("solve_sample" in ours and "tol=0" not in ours)
    got, want = eval(ours, names()), eval(theirs, names())
    assert_allclose(got, want, rtol=0.01 if is_loose else 1e-9, atol=1e-12)


@pytest.mark.parametrize(("theirs", "ours"), [row for row in ROWS if row[1] in SOFT])
def test_an_entropic_swap(theirs, ours):
    has_default_tol = "X" in ours and "tol" not in ours
    got, want = eval(ours, names()), eval(theirs, names())
    assert_allclose(got, want, rtol=1e-3 if has_default_tol else 2e-5, atol=1e-12)


@pytest.mark.parametrize(("theirs", "ours"), [row for row in ROWS if row[1] in APPROXIMATE])
def test_an_approximate_swap(theirs, ours):
    if "merge_bijections" in theirs:  # it can crash the process in POT 0.9.7
        theirs = "min(perms, key=lambda perm: M[range(40), perm].sum())"
    got, want = (np.asarray(eval(code, names())) for code in (ours, theirs))
    assert got.shape == want.shape
    if got.dtype.kind == "i":
        assert sorted(got) == list(range(40))
        got, want = (M[np.arange(40), perm].mean() for perm in (got, want))
    elif got.shape == M.shape:
        got, want = (got * M).sum(), (want * M).sum()
    elif got.shape == Y.shape:
        got, want = ((got - X) ** 2).sum(1).mean(), ((want - X) ** 2).sum(1).mean()
    if "sliced_wasserstein" in theirs:
        # A shift shows in a random direction of the plane with half its squared length.
        assert_allclose(got, want * 2**0.5, rtol=0.3)
    else:
        # POT's own value is no oracle: its random sliced plan is 3 to 6 % above the optimum.
        optimum = ot.emd2([], [], M)
        assert optimum * (1 - 1e-12) <= got <= (want if "merge_" in ours else 1.01 * optimum)


@pytest.mark.parametrize(("theirs", "ours"), [row for row in ROWS if row[1] in LOCAL])
def test_a_swap_between_local_optima(theirs, ours):
    got, want = (np.asarray(eval(code, names())) for code in (ours, theirs))
    assert got.shape == want.shape
    excess, size = got - want, abs(want)  # with an entropy, a value may be negative
    assert np.all((-0.75 * size - 1e-12 <= excess) & (excess <= 0.002 * size + 1e-12))


def test_the_block_under_accelerate_pot():
    scope = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], scope)
    source, target = scope["X"], scope["Y"]
    assert_allclose(scope["moved"], 500 * ot.emd([], [], ot.dist(source, target)) @ target)

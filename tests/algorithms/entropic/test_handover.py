"""The pairs along which the bound on a value's error mends the misses."""

import numpy as np
from hypothesis import given
from samples import rngs

from ot_srrm._cython.entropic.handover import hand_over


@given(rngs)
def test_each_run_settles_all_that_it_can_within_itself(rng):
    n = int(rng.integers(1, 200))
    misses = rng.integers(-9, 10, n) * (rng.random(n) < rng.random()) * 2.0 ** rng.integers(-900, 9)
    givers, takers, masses = hand_over(misses)
    assert (masses > 0).all() and (misses[givers] < 0).all() and (misses[takers] > 0).all()
    assert (np.bincount(np.r_[givers, takers], np.r_[masses, masses], n) <= abs(misses)).all()
    for width in 2 ** np.arange(9):
        runs, is_inside = np.arange(n) // width, givers // width == takers // width
        lack, excess = (np.bincount(runs, (sign * misses).clip(0)) for sign in (1, -1))
        settled = np.bincount(runs[givers[is_inside]], masses[is_inside], len(lack))
        assert np.array_equal(settled, np.minimum(lack, excess))

"""The paragraphs that the docstrings of the rrm and srrm families share."""

import inspect
from collections.abc import Callable
from string import Template
from typing import TypeVar

Function = TypeVar("Function", bound=Callable)

_PARAGRAPHS = {
    "clouds": """\
X_s : array-like, shape (n, d) or (B, n, d)
    Source points, from NumPy, PyTorch or JAX. A flat vector is n points on a line. A leading
    axis is a batch of B problems, solved in parallel. So is a list of clouds of different sizes,
    whose plans are a list.
X_t : array-like, shape (m, d) or (B, m, d)
    Target points.""",
    "weights": """\
a : array-like, shape (n,) or (B, n), optional
    Source weights. None or ``[]`` means equal weights that sum to 1. A point of zero weight is
    padding, and may hold any values.
b : array-like, shape (m,) or (B, m), optional
    Target weights, with the same total as `a`.""",
    "rrm": """\
n_plans : int, default 1
    How many rank matchings to merge. The first is plain RRM, which is deterministic; each other
    follows a random rotation of both clouds.""",
    "srrm": """\
n_rounds : int, default 10
    The most screening rounds.
n_anchors : int, default 5
    Anchors for each unresolved point with ``refine=False``. The default path needs none.
n_plans : int, default 10
    How many rank matchings each merged RRM merges.
refine : bool, default True
    True merges merged RRM, a coarse optimal match and, on close clouds, a screening by mutual
    nearest neighbours, then polishes the result; small clouds are solved exactly. False is the
    paper's Algorithm 2, which needs equal sizes and equal weights.""",
    "options": """\
initial_perm : array-like of int, shape (n,), optional
    A matching to merge in; the result is no dearer. Needs equal sizes and equal weights.
metric : str, default "sqeuclidean"
    The ground cost: "sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski", "cosine",
    "correlation", or "haversine", the angle between (latitude, longitude) in radians.
p : float, optional
    The order of "minkowski", at least 1. By default 2.
scaler : object with ``transform``, or callable, optional
    Applied to both clouds first, such as a fitted `ot.utils.DataScaler`.
seed, random_state : None, int, Generator or RandomState, optional
    Two names for the seed, which gives one result on any number of threads. None is fresh
    randomness. For tensors it comes from PyTorch's generator; under ``jax.jit`` it is drawn once,
    at tracing.
n_threads : int, optional
    By default the cores that the process may use, at most ``OMP_NUM_THREADS``.""",
    "dense": """\
dense : bool, default True
    False gives a SciPy ``coo_array``, a sparse tensor or a ``BCOO``; for a batch, a list of
    them. A dense plan of more than 2**30 entries is refused.""",
    "verbose": """\
verbose : bool, default False
    Show a progress bar.""",
    "log": """\
log : bool, default False
    Also return a dictionary.""",
    "rrm_log": """\
log : dict
    Only with ``log=True``. For a bijection, ``"perm"`` is the matching.""",
    "srrm_log": """\
log : dict
    Only with ``log=True``. ``"unresolved"`` lists how many points were left after each
    screening round. For a bijection, ``"perm"`` is the matching.""",
    "references": """\
References
----------
Y. Zhang, T. Wang and J. Zhang, *SRRM: Improving Recursive Transport Surrogates in the
Small-Discrepancy Regime*. Merging follows Genest et al., *BSP-OT*, 2025.""",
}


def documented(function: Function) -> Function:
    """Fill in the ``$names`` of a docstring."""
    if function.__doc__:
        function.__doc__ = Template(inspect.cleandoc(function.__doc__)).substitute(_PARAGRAPHS)
    return function

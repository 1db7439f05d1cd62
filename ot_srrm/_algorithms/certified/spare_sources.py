"""Equal weights on clouds of nearly one size: an assignment, and a few sources to spare.

Every target then lacks a little. Each spare source makes that up to a district of targets, along
a tree of shortest paths on which holders pass mass on.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..._cython.core.clouds import take_rows
from ..core.certificate import Certificate
from ..core.problem import Cloud, Coupling, Floats, Indices, Problem, Units, indices
from ..core.search import PairSearch

# Passing mass on adds about the root of the spare share to the gap, times a constant.
_SPARE_SHARE = 10  # times tol squared; with more, the proof often fails and the work is lost
_INNER_SHARE = 0.7  # of tol, for the assignment
_CANDIDATES = 8  # for each source; fewer leave more targets out of reach

Assign = Callable[[Problem, float], Certificate]  # solves an assignment to a tolerance


def has_few_spares(problem: Problem, tol: float) -> bool:
    n, m = problem.shape
    is_few = 0 < n - m <= _SPARE_SHARE * min(tol, 1e-2) ** 2 * m
    return is_few and problem.is_balanced and not any(np.ptp(c.units) for c in problem.clouds)


def with_spares(search: PairSearch, tol: float, assign: Assign) -> Certificate:
    problem = search.problem
    n, m = problem.shape
    centres, districts = zip(*_districts(problem, indices(n), indices(m), n - m), strict=True)
    spares = np.array(centres, np.int32)
    others = np.delete(indices(n), spares)
    clouds = take_rows(problem.source.points, others), problem.target.points
    inner = assign(problem.between(*map(Cloud.uniform, clouds)), _INNER_SHARE * tol)
    holders = others[inner.coupling.transposed().perm()]
    found = search.best_targets(-inner.g, _CANDIDATES, 0)

    sent, wanted = problem.source.units, problem.target.units
    lacks = Cloud(problem.target.points, wanted - sent[:m])
    gifts = problem.between(problem.source.select(spares), lacks).pair_as_listed()
    gifts = gifts.relabel(spares, np.concatenate(districts))
    givers, takers = indices(n), holders[gifts.cols]
    givers[takers] = gifts.rows
    values = found.least.copy()
    values[holders] = problem.costs(holders, indices(m)) - inner.g
    rows, cols = indices(n).repeat(found.points.shape[1]), found.points.ravel()
    rises = problem.costs(rows, cols) - inner.g[cols] - values[rows]
    parents, roots = _shortest_paths(rows, holders[cols], rises, givers, spares)

    is_passed = roots[takers] == gifts.rows
    needs = np.zeros(n, np.int64)
    needs[takers[is_passed]] = gifts.masses[is_passed]
    loads = _subtree_sums(parents, needs)
    plan = Coupling.summed(
        Coupling(holders, indices(m), (sent - loads + needs)[holders]),
        Coupling(parents[holders], indices(m), loads[holders]),
        gifts.select(~is_passed),
    )
    return Certificate.of(problem, plan, found.least, inner.g)


def _districts(
    problem: Problem, rows: Indices, cols: Indices, count: int
) -> Iterator[tuple[int, Indices]]:
    """So many boxes of equally many targets, each with a source from its middle."""
    sources, targets = problem.source.points[rows], problem.target.points[cols]
    if count == 1:
        yield rows[np.abs(sources - np.median(sources, axis=0)).sum(axis=1).argmin()], cols
        return
    axis, low = targets.var(axis=0).argmax(), count // 2
    halves = (
        np.split(names[points[:, axis].argsort(kind="stable")], [len(names) * low // count])
        for names, points in ((rows, sources), (cols, targets))
    )
    for part in zip(*halves, (low, count - low), strict=True):
        yield from _districts(problem, *part)


def _shortest_paths(
    tails: Indices, heads: Indices, lengths: Floats, groups: Indices, roots: Indices
) -> tuple[Indices, Indices]:
    """Each node's parent and root, by paths within its group. Both are negative without one."""
    inside = np.flatnonzero(groups[tails] == groups[heads])
    arcs = lengths[inside].clip(0), (tails[inside], heads[inside])
    graph = csr_matrix(arcs, (len(groups), len(groups)))
    return dijkstra(graph, indices=roots, return_predecessors=True, min_only=True)[1:]


def _subtree_sums(parents: Indices, values: Units) -> Units:
    """Each pass doubles the number of generations that are counted."""
    sums, ancestors = values.copy(), parents.copy()
    while len(nodes := np.flatnonzero(ancestors >= 0)):
        np.add.at(sums, ancestors[nodes], sums[nodes])
        ancestors[nodes] = ancestors[ancestors[nodes]]
    return sums

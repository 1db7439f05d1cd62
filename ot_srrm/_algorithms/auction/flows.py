"""The auction for masses that split.

Where a cloud fills three or more dimensions, a simplex tree has long paths and pivots are dear,
while bids find many ways round. Elsewhere it is the reverse, so bids watch their own progress.
"""

import math

from ..._cython.flow.bidding import Auction
from ..._cython.flow.network import Network
from ..core.edges import Edges
from ..core.problem import Floats, Problem, Units
from .market import PASSES, PASSES_AFTER_FORWARD, STALLED, WARM_UP, WARM_UP_PASSES

_FEWEST_SOURCES = 2**14  # on fewer, pivots are as fast in any cloud
_ROUTES = 1 / 4  # times the root of the sources' count; so many take twice as long as pivots
_TRIAL_ROUTES = 8  # before their pace is judged; fewer misjudge it
_PACE = 4.5  # after k routes, this over k of the overfull targets may be left


def may_suit_bids(problem: Problem) -> bool:
    return problem.is_balanced and problem.dimension > 2 and problem.shape[0] > _FEWEST_SOURCES


def warmed_up(edges: Edges, prices: Floats, spreads: Floats) -> Floats:
    """The prices after coarse phases that are left unfinished."""
    network, prices = _network(edges, len(prices)), prices.copy()
    for step in WARM_UP:
        Auction(network, prices, step * spreads).bid_locally(WARM_UP_PASSES)
    return prices


def cleared(edges: Edges, prices: Floats, epsilons: Floats) -> tuple[Units, Floats] | None:
    """Flows and prices that content every source, unless pivots promise to be faster."""
    network, prices = _network(edges, len(prices)), prices.copy()
    auction = Auction(network, prices, epsilons)
    auction.bid_locally(PASSES)
    first, budget = auction.n_overfull, _ROUTES * math.sqrt(len(epsilons))
    n_routes, is_forward = 0, False
    while before := auction.n_overfull:
        # The count falls slowly for long and fast at the end, so its rate foretells little.
        if n_routes > budget or (n_routes >= _TRIAL_ROUTES and before * n_routes > _PACE * first):
            return None
        auction.route(is_forward)
        auction.bid_locally(PASSES_AFTER_FORWARD if is_forward else PASSES)
        is_forward = not is_forward and auction.n_overfull > STALLED * before
        n_routes += 1
    return network.flows(), prices


def _network(edges: Edges, n_targets: int) -> Network:
    return Network(n_targets, edges.starts, edges.cols, edges.costs, edges.flows)

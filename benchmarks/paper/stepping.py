"""The paper's iterative displacement: match, move a part of the way, and match again."""

from collections.abc import Callable, Collection

from .methods import Cloud, Matcher

STEP = 0.15

Goal = Callable[[Cloud, Cloud, int], Cloud]  # points, target, iteration -> where they should go


def partners(matcher: Matcher) -> Goal:
    return lambda points, target, iteration: target[matcher(points, target, iteration)]


def displace(points: Cloud, target: Cloud, goal: Goal, stops: Collection[int]) -> dict[int, Cloud]:
    """The points after each number of iterations in `stops`."""
    snapshots = {}
    for iteration in range(max(stops)):
        points = points + STEP * (goal(points, target, iteration) - points)
        if iteration + 1 in stops:
            snapshots[iteration + 1] = points
    return snapshots

"""The paper's iterative displacement: match, move a part of the way, and match again."""

from collections.abc import Callable, Collection, Sequence

from .methods import Cloud, Matcher

STEP = 0.15

Goal = Callable[[Cloud, Cloud, int], Cloud]  # points, target, seed -> where they should go


def partners(matcher: Matcher) -> Goal:
    return lambda points, target, seed: target[matcher(points, target, seed)]


def displace(
    points: Cloud, target: Cloud, goals: Sequence[Goal], stops: Collection[int], seed: int
) -> dict[int, Cloud]:
    """The points after each number of steps in `stops`; there is one goal for each step."""
    snapshots = {}
    for step, goal in enumerate(goals, 1):
        points = points + STEP * (goal(points, target, seed * len(goals) + step) - points)
        if step in stops:
            snapshots[step] = points
    return snapshots

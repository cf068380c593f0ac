"""Builds a feasible set one item at a time, in Python, under every kind of rule."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from .problem import Problem
from .vectors import Floats, Ints


def heaviest_first(problem: Problem, weights: Floats, caps: Ints) -> list[int]:
    """The items worth choosing, by falling weight."""
    items = problem.candidates(weights, caps)
    return items[np.argsort(-weights[items], kind="stable")].tolist()


def pack(problem: Problem, order: Iterable[int], caps: Ints) -> list[int]:
    """Go through the items, and keep each that still fits."""
    shares: dict[int, list[int]] = defaultdict(list)
    used: Counter[int] = Counter()
    room, rules = caps.tolist(), problem.rules
    chosen = []
    for item in dict.fromkeys(order):
        group, positions = problem.group_of[item], problem.rules_of[item]
        if used[group] < room[group] and all(
            rules[position].allows([*shares[position], item]) for position in positions
        ):
            chosen.append(item)
            used[group] += 1
            for position in positions:
                shares[position].append(item)
    return chosen

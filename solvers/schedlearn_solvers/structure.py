"""What a problem's rules amount to, however they were written."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from .bitsets import clique_cover, mask_of, neighbours_of, strong_cover
from .problem import Problem
from .rules import Choice, Row, Rule, Test

NO_GROUP = -1


class Counted(NamedTuple):
    """At most `limit` of the items may be chosen, and no more than the cap of `group`."""

    items: tuple[int, ...]
    limit: int
    group: int


def normalise(problem: Problem) -> Problem:
    """An equivalent problem in which like rules look alike.

    Items that are infeasible even alone stand in one row of limit 0 and in no other rule. A row
    that only counts has coefficients of 1 and a whole limit. Rules that exclude nothing are gone,
    and so are cliques that lie within another.
    """
    barred = barred_items(problem)
    usable = {item: (item,) for item in range(problem.size) if item not in barred}
    rules = [
        plain
        for rule in problem.rules
        for plain in _plain(rule if barred.isdisjoint(rule.items) else rule.substitute(usable))
    ]
    cliques, others = split_cliques(rules)
    bar = [Row.at_most(0, barred, "infeasible alone")] if barred else []
    return problem.with_rules([*_outermost(cliques), *others, *bar])


def tighten(problem: Problem, for_lp: bool = False) -> Problem:
    """`normalise`, with all pairwise conflicts gathered afresh into maximal cliques.

    With `for_lp`, it adds cliques that exclude no more sets but do exclude fractional points.
    """
    cliques, others = split_cliques(normalise(problem).rules)
    neighbours = neighbours_of(problem.size, (row.items for row in cliques))
    cover = strong_cover(neighbours) if for_lp else clique_cover(neighbours)
    return problem.with_rules([*(Row.at_most(1, each, "conflicts") for each in cover), *others])


def barred_items(problem: Problem) -> frozenset[int]:
    """The items that no feasible set holds."""
    barred: set[int] = set()
    for row in problem.rows:
        if max(row.coefficients, default=0) > row.room:
            barred.update(item for item, cost in row.cost.items() if cost > row.room)
    for test in problem.tests:
        barred.update(item for item in test.items if not test.allows((item,)))
    return frozenset(barred)


def split_cliques(rules: Iterable[Rule]) -> tuple[list[Row], list[Rule]]:
    """The rows that allow one item, and all other rules."""
    cliques: list[Row] = []
    others: list[Rule] = []
    for rule in rules:
        if isinstance(rule, Row) and rule.is_clique:
            cliques.append(rule)
        else:
            others.append(rule)
    return cliques, others


def conflicts(problem: Problem) -> tuple[list[int], list[Rule]]:
    """For a normalised problem: each item's conflicts as a bit set, and the rules left over."""
    cliques, others = split_cliques(problem.rules)
    neighbours = neighbours_of(problem.size, (row.items for row in cliques))
    rest = []
    for rule in others:
        if isinstance(rule, Choice) and rule.is_disjoint:
            everyone = mask_of(rule.items)
            for each in rule.sets:
                rivals = everyone & ~mask_of(each)
                for item in each:
                    neighbours[item] |= rivals
        else:
            rest.append(rule)
    return neighbours, rest


def binding_groups(problem: Problem) -> list[int]:
    """For a normalised problem: the groups in which a cap above 0 may exclude something.

    In any other group the items all conflict, so a cap matters only when it is 0.
    """
    neighbours, _ = conflicts(problem)
    barred = barred_items(problem)
    binding = []
    for group, members in enumerate(problem.members):
        usable = [item for item in members if item not in barred]
        mask = mask_of(usable)
        if any(mask & ~neighbours[item] != 1 << item for item in usable):
            binding.append(group)
    return binding


def parts(problem: Problem) -> list[list[int]]:
    """For a normalised problem: sets of items that share no rule and no binding group.

    Each part can be solved alone. Barred items are in none.
    """
    leader = list(range(problem.size))

    def find(item: int) -> int:
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    barred = barred_items(problem)
    capped = (problem.members[group] for group in binding_groups(problem))
    for scope in (*(rule.items for rule in problem.rules), *capped):
        roots = [find(item) for item in scope if item not in barred]
        for root in roots:
            leader[root] = roots[0]
    return classes((item, find(item)) for item in range(problem.size) if item not in barred)


def twins(problem: Problem) -> list[list[int]]:
    """For a normalised problem: classes of items that conflict and are otherwise alike.

    A feasible set holds at most one item of a class and may swap it for any other, caps aside.
    The traffic classes on one link are the usual case. Barred items are in no class.
    """
    neighbours, rest = conflicts(problem)
    role, barred = roles(problem.size, rest), barred_items(problem)
    return classes(
        (item, (neighbours[item] | 1 << item, role[item]))
        for item in range(problem.size)
        if item not in barred
    )


def roles(size: int, rules: Sequence[Rule]) -> list[tuple[Hashable, ...]]:
    """A value for each item, equal for two items only if these rules treat them alike."""
    found: list[list[Hashable]] = [[] for _ in range(size)]
    for position, rule in enumerate(rules):
        terms: Iterable[tuple[int, Hashable]]
        if isinstance(rule, Choice):
            terms = ((item, k) for k, each in enumerate(rule.sets) for item in each)
        else:
            terms = (rule.key if isinstance(rule, Test) else rule.cost).items()
        for item, term in terms:
            found[item].append((position, term))
    return list(map(tuple, found))


def classes(keyed: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    """The items gathered by key, in order of first appearance."""
    gathered = defaultdict(list)
    for item, key in keyed:
        gathered[key].append(item)
    return list(gathered.values())


def largest_set_bound(problem: Problem) -> int:
    """No feasible set has more items than this."""
    covered: set[int] = set()
    bound = 0
    for row in sorted((row for row in problem.rows if row.is_count), key=lambda r: -len(r.items)):
        bound += min(int(row.room), sum(item not in covered for item in row.items))
        covered.update(row.items)
    return bound + problem.size - len(covered)


def counted_sets(problem: Problem) -> list[Counted] | None:
    """For a normalised problem: its rows and binding groups, if the rows do nothing but count."""
    if not all(isinstance(rule, Row) and rule.is_count for rule in problem.rules):
        return None
    barred = barred_items(problem)
    found: dict[tuple[int, ...], Counted] = {}
    for row in sorted(problem.rows, key=lambda row: -row.limit):
        found[row.items] = Counted(row.items, int(row.limit), NO_GROUP)
    for group in binding_groups(problem):
        items = tuple(item for item in problem.members[group] if item not in barred)
        found[items] = Counted(items, found[items].limit if items in found else len(items), group)
    return list(found.values())


def _plain(rule: Rule) -> Iterator[Rule]:
    """The rule in its simplest form, or nothing if it excludes nothing."""
    if isinstance(rule, Row):
        terms = {item: cost for item, cost in rule.cost.items() if cost > 0}
        costs = sorted(terms.values())
        if math.fsum(costs) <= rule.room:
            return
        most = bisect_right(list(accumulate(costs)), rule.room)
        if math.fsum(costs[-most:]) <= rule.room < math.fsum(costs[: most + 1]):
            yield Row.at_most(most, terms, rule.name)
        else:
            yield Row(tuple(terms), tuple(terms.values()), rule.limit, rule.name)
    elif rule.allows(rule.items):
        if isinstance(rule, Test):
            rule.check_subsets(rule.items)
    elif isinstance(rule, Choice) and all(len(each) <= 1 for each in rule.sets):
        yield Row.at_most(1, rule.items, rule.name)
    else:
        yield rule


def _outermost(cliques: Sequence[Row]) -> list[Row]:
    """The cliques that lie within no other, in their first order."""
    holding: dict[int, list[int]] = defaultdict(list)
    kept = []
    for position in sorted(range(len(cliques)), key=lambda k: -len(cliques[k].items)):
        items = cliques[position].items
        mask = mask_of(items)
        if not any(mask & other == mask for other in holding[items[0]]):
            kept.append(position)
            for item in items:
                holding[item].append(mask)
    return [cliques[position] for position in sorted(kept)]

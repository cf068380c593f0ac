"""The kernel for problems whose every part allows one item."""

from ..native import Query, Struct, kernel
from ..vectors import Ints


class PickOne(Struct):
    """Part p holds the entries ``start[p]`` to ``start[p + 1]`` of `item` and `group`."""

    query: Query
    start: Ints
    item: Ints
    group: Ints


@kernel
def pick_one(parts: PickOne) -> int:
    """Take the heaviest item of each part; of equals, the first."""
    query = parts.query
    count = 0
    for part in range(len(parts.start) - 1):
        best, heaviest = -1, 0.0
        for entry in range(parts.start[part], parts.start[part + 1]):
            weight = query.weights[parts.item[entry]]
            if weight > heaviest and query.caps[parts.group[entry]] > 0:
                best, heaviest = parts.item[entry], weight
        if best >= 0:
            query.chosen[count] = best
            count += 1
    return count

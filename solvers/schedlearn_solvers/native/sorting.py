"""Sorting for kernels, which cannot allocate and so cannot call NumPy's."""

from ..vectors import Floats, Ints
from .kernels import inline

_RUN = 8


@inline
def sort_descending(order: Ints, spare: Ints, count: int, key: Floats) -> None:
    """Stably sort ``order[:count]`` by falling ``key[order[i]]``. `spare` is as long as `order`."""
    for end in range(count):
        item, hole = order[end], end
        while hole % _RUN and key[order[hole - 1]] < key[item]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = item
    width = _RUN
    while width < count:
        for position in range(count):
            spare[position] = order[position]
        for start in range(0, count - width, 2 * width):
            left, right, out = start, start + width, start
            middle, stop = right, min(right + width, count)
            while left < middle and right < stop:
                is_right = key[spare[right]] > key[spare[left]]
                order[out] = spare[right if is_right else left]
                left, right, out = left + 1 - is_right, right + is_right, out + 1
            for position in range(left, middle):  # what is left on the right is already in place
                order[out + position - left] = spare[position]
        width *= 2

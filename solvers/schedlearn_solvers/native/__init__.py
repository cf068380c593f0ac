"""Compiled kernels that call one another and stay in numba's on-disk cache.

A kernel is a function of one `Struct` that returns an int. Binding it to a struct gives a `Step`,
which Python can call and which other structs can hold, so the period loop reaches any policy or
oracle through one fixed signature:

>>> import numpy as np
>>> from schedlearn_solvers.exact.pick_one import PickOne, pick_one
>>> from schedlearn_solvers.native import Query
>>> query = Query.sized(items=3, groups=1)
>>> query.weights[:], query.caps[:] = [1.0, 5.0, 2.0], 1
>>> state = PickOne(query=query, start=np.array([0, 3]), item=np.arange(3), group=np.zeros(3, int))
>>> count = pick_one.bind(state)()
>>> query.chosen[:count].tolist()
[1]

Inside a kernel an array offers ``a[i]``, ``a[i] = x`` and ``len(a)`` and nothing else: there are
no slices, negative indices or allocations, and so no reference counts. numba cannot type ``:=``
here, nor a field named ``view``. Set ``NUMBA_BOUNDSCHECK=1`` to have every index checked.
"""

from .kernels import Step, inline, kernel, run
from .query import GAVE_UP, Query, give_up, packed
from .sorting import sort_descending
from .structs import Struct, scratch, zeros

__all__ = [
    "GAVE_UP",
    "Query",
    "Step",
    "Struct",
    "give_up",
    "inline",
    "kernel",
    "packed",
    "run",
    "scratch",
    "sort_descending",
    "zeros",
]

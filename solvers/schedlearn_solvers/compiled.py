"""The base of the oracles whose search is a kernel."""

import copy
import threading
from typing import Any, Self

from .errors import OracleError
from .native import GAVE_UP, Query, Step
from .oracle import Answer, Oracle, total
from .problem import Problem
from .vectors import Floats, Ints


class CompiledOracle(Oracle):
    """Subclasses build their fixed arrays in `prepare`, and their scratch space in `bind`."""

    def __init__(self, problem: Problem) -> None:
        self._local = threading.local()
        super().__init__(problem)

    def bind(self, query: Query) -> Step:
        raise NotImplementedError

    def fallback(self, weights: Floats, caps: Ints) -> Answer:
        """The answer to a call on which the kernel gave up."""
        raise OracleError(f"oracle {self.name!r} gave up")

    def answer(self, weights: Floats, caps: Ints) -> Answer:
        try:
            query, step = self._local.bound
        except AttributeError:
            query = Query.sized(self.problem.size, len(self.problem.groups))
            step = self.bind(query)
            self._local.bound = query, step
        query.weights[:] = weights
        query.caps[:] = caps
        count = step()
        if count == GAVE_UP:
            return self.fallback(weights, caps)
        items = query.chosen[:count].copy()
        value = total(weights, items)
        return Answer(items, value, self.bound(value, weights, caps))

    def fork(self) -> Self:
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

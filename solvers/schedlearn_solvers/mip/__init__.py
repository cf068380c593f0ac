"""Back ends that hand the problem to a general integer-programming solver."""

from typing import Any

from ..oracle import Oracle
from ..problem import Problem
from ..registry import back_end


def general_solver(problem: Problem, **options: Any) -> Oracle:
    """The back end for a problem, or a single call, that nothing faster can take."""
    oracle = back_end("highs")(problem, **options)
    return oracle

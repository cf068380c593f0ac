"""How large a file may be. Each limit is checked before the work that it guards."""

from collections.abc import Iterator
from contextlib import contextmanager

from schedlearn_solvers.errors import ModelError

from ..textio.disk import PathLike

MAX_BYTES = 64 * 2**20
LIMITS = {"nodes": 100_000, "edges": 5_000_000, "servers": 1_000_000}


def within_limit(count: int, what: str) -> None:
    """Refuse more nodes, edges or servers than the limit."""
    if count > LIMITS[what]:
        raise ModelError(f"there are {count:,} {what}, and the limit is {LIMITS[what]:,}")


@contextmanager
def located(place: PathLike) -> Iterator[None]:
    """Put a file, or a place in it, in front of any error's message."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None
    except RecursionError:
        raise ModelError(f"{place}: it is nested too deeply") from None


def check_size(text: str) -> None:
    """Refuse to write what could not be read back."""
    if len(text.encode(errors="replace")) > MAX_BYTES:
        raise ModelError(f"the file would be larger than the limit of {MAX_BYTES // 2**20} MB")

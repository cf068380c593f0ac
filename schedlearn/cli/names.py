"""Queues, servers and nodes as they are typed on a command line."""

from collections.abc import Hashable, Iterable
from typing import Any

from schedlearn_solvers.errors import ModelError, unknown


def typed(name: Any) -> str:
    """How to type a name: a tuple's parts are joined by commas."""
    return ",".join(map(typed, name)) if isinstance(name, tuple) else str(name)


def find(text: str, names: Iterable[Hashable], kind: str, where: str) -> Hashable:
    """The name that was typed, or that was copied from a table."""
    every = list(names)
    matches = [name for name in every if text in (typed(name), str(name))]
    matches = [name for name in matches if text == repr(name)] or matches
    if len(matches) > 1:
        raise ModelError(f"{where}: {text!r} could be {matches[0]!r} or {matches[1]!r}")
    if not matches:
        raise unknown(kind, text, map(typed, every), where)
    return matches[0]


def vector(entries: list[str] | None, names: Iterable[Hashable], kind: str, where: str) -> Any:
    """A mapping from entries of the form NAME=NUMBER. A bare number is for all the rest."""
    if not entries:
        return None
    every, found, rest = list(names), {}, {}
    for entry in entries:
        text, equals, digits = entry.rpartition("=")
        try:
            value = float(digits)
        except ValueError:
            raise ModelError(f"{where}: expected NAME=NUMBER or a number, not {entry!r}") from None
        if not equals:
            rest = dict.fromkeys(every, value)
        elif (name := find(text, every, kind, where)) in found:
            raise ModelError(f"{where}: {kind} {text!r} is given twice")
        else:
            found[name] = value
    return rest | found

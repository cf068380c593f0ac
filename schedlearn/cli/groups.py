"""Lets commands share groups of options, each declared once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each dataclass parameter spread into its fields, which typer can read."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        n: p.annotation for n, p in declared.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, parameter in declared.items()
        for each in (members[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def spread(**given: Any) -> None:
        built = {
            n: group(**{key: given.pop(key) for key in members[n]}) for n, group in groups.items()
        }
        command(**built, **given)

    vars(spread)["__signature__"] = inspect.Signature(flat)
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread

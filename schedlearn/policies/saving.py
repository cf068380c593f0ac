"""The file that holds a scheduler's state. Servers and queues appear in it by position."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from schedlearn_solvers.errors import ModelError

from ..model.composite import AllOf, built_in
from ..model.constraints import ActivationSets, AtMost, Conflicts, Constraint, Exclusive, Predicate
from ..model.counts import Counts
from ..model.system import System, checked_system
from ..textio.disk import PathLike, parse_json, read_text, write_text
from ..textio.tables import plain
from .estimators.base import Estimator
from .estimators.forgetting import Discounted, SlidingWindow
from .policy import Policy
from .presets import PRESETS, PolicySpec, resolve

FORMAT, VERSION = "schedlearn scheduler", 1

_PARTS = [*PRESETS.values(), *(getattr(each, "estimator", None) for each in PRESETS.values())]
#: The only classes that a file can name.
_CLASSES: dict[str, Any] = {
    cls.__name__: cls
    for cls in (*(type(each) for each in _PARTS if each), Discounted, SlidingWindow)
}


def write_state(path: PathLike, system: System, state: dict[str, Any]) -> None:
    """Write a state, with what is needed to tell later that it is whole and for this system."""
    try:
        is_plain = json.loads(json.dumps(state, allow_nan=False)) == state
    except (TypeError, ValueError):
        is_plain = False
    if not is_plain:
        raise ModelError(
            "cannot save: memory() must return only lists, dicts with string keys, strings, "
            "finite numbers, booleans and None"
        )
    body = {"structure": _structure(system), "state": state}
    header = {"format": FORMAT, "version": VERSION, "checksum": _digest(body)}
    write_text(path, json.dumps(header | body, separators=(",", ":")) + "\n")


def read_state(path: PathLike, system: System) -> dict[str, Any]:
    """The state in a file that is whole, and that was saved for this structure."""
    document = parse_json(read_text(path), path)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"{path}: this is not a saved scheduler")
    if document.get("version") != VERSION:
        raise ModelError(
            f"{path}: the format version is {document.get('version')!r}, and this release reads "
            f"up to {VERSION}; if it is later, upgrade schedlearn"
        )
    body = {key: document.get(key) for key in ("structure", "state")}
    if document.get("checksum") != _digest(body):
        raise ModelError(f"{path}: the file is damaged or was edited: its checksum does not match")
    for part, digest in _structure(checked_system(system)).items():
        if document["structure"][part] != digest:
            raise ModelError(f"{path}: it was saved for another structure: the {part} differ")
    return document["state"]


def encode_generator(rng: np.random.Generator) -> Any:
    """A value that a bit generator's `state` takes back."""
    return plain(rng.bit_generator.state)


def encode_policy(value: Any, system: System) -> Any:
    """A built-in policy in full, so that a preset may change; a user's by its class's name."""
    if isinstance(value, Counts):
        server, queue = system.problem.items.index, system.problem.groups.index
        rows = [
            [
                server(s),
                n,
                value.successes.get(s, 0),
                [[queue(q), m] for q, m in value.routed.get(s, {}).items()],
            ]
            for s, n in value.trials.items()
        ]
        return {"counts": rows}
    if _CLASSES.get(type(value).__name__) is type(value):
        given = {f.name: encode_policy(getattr(value, f.name), system) for f in fields(value)}
        return {"class": type(value).__name__, "arguments": given}
    if isinstance(value, Estimator):
        raise ModelError(f"cannot save: {type(value).__name__} is not a built-in estimator")
    return {"own": type(value).__name__} if isinstance(value, Policy) else value


def decode_policy(saved: Any, system: System, given: PolicySpec | None, path: PathLike) -> Policy:
    """The saved policy. One that is `given` must be the same."""
    name = saved.get("own") or saved["class"]
    if given is None:
        if "own" in saved:
            raise ModelError(
                f"{path}: it was saved with your own policy {name}; pass it as policy="
            )
        return _decode(saved, system)
    if encode_policy(resolve(given), system) != saved:
        was = name if "own" in saved else _decode(saved, system).name
        raise ModelError(f"{path}: it was saved with policy {was}, not {resolve(given).name}")
    return resolve(given)


def _decode(saved: Any, system: System) -> Any:
    if not isinstance(saved, dict):
        return saved
    if "class" in saved:
        arguments = {name: _decode(each, system) for name, each in saved["arguments"].items()}
        return _CLASSES[saved["class"]](**arguments)
    rows = {system.servers[server].name: rest for server, *rest in saved["counts"]}
    return Counts(
        trials={name: row[0] for name, row in rows.items()},
        successes={name: row[1] for name, row in rows.items()},
        routed={
            name: {system.queues[q]: n for q, n in row[2]} for name, row in rows.items() if row[2]
        },
    )


def _structure(system: System) -> dict[str, str]:
    return {
        "queues": _digest(plain(system.queues)),
        "servers": _digest(plain([(server.name, server.queue) for server in system.servers])),
        "constraints": _digest(sorted(_digest(_declared(each)) for each in system.constraints)),
    }


def _declared(value: Any) -> Any:
    """A constraint as it was declared, less names, order and code. How it is lowered may change."""
    if isinstance(value, Mapping):
        return sorted(json.dumps(plain(pair)) for pair in value.items())
    if not isinstance(value, Constraint):
        return plain(value)
    value = built_in(value)
    if isinstance(value, AllOf):
        return sorted(_digest(_declared(part)) for part in value.constraints)
    if isinstance(value, AtMost):
        return ["AtMost", value.k, _unordered(value.servers)]
    if isinstance(value, Predicate):
        return ["Predicate", _unordered(value.servers)]
    for kind, key in ((Conflicts, "pairs"), (Exclusive, "groups"), (ActivationSets, "sets")):
        if isinstance(value, kind):
            return [key, sorted(map(_unordered, getattr(value, key)))]
    names = (field.name for field in fields(value) if field.name != "name")  # type: ignore[arg-type]
    return [type(value).__name__, *(_declared(getattr(value, name)) for name in names)]


def _unordered(names: Iterable[Any]) -> list[str]:
    return sorted(json.dumps(plain(name)) for name in names)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]

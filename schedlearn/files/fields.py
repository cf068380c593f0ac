"""The kinds of value in a system file, and the base of its tables."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from schedlearn_solvers.errors import ModelError, unknown

#: Stands for a rate of None, which TOML cannot write.
UNKNOWN = "unknown"


def as_name(value: Any) -> Any:
    """A name. An array stands for a tuple."""
    if isinstance(value, list):
        return tuple(map(as_name, value))
    if not isinstance(value, str | int | float) or value != value:
        raise ModelError(f"a name is a string, a number or an array of those, not {value!r}")
    return value


def _as_number(value: Any) -> Any:
    if value is None or value == UNKNOWN:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ModelError(f"expected a number, not {value!r}")
    return value


def _as_mapping(value: Any) -> dict[Any, Any]:
    if isinstance(value, dict):
        return value
    if not (isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value)):
        raise ModelError("expected a table, or an array of [name, value] pairs")
    found = {}
    for key, entry in value:
        if as_name(key) in found:
            raise ModelError(f"{as_name(key)!r} appears twice")
        found[as_name(key)] = entry
    return found


def _as_numbers(value: Any) -> dict[Any, Any]:
    return {name: _as_number(entry) for name, entry in _as_mapping(value).items()}


def _as_vector(value: Any) -> Any:
    if isinstance(value, list) and not any(isinstance(entry, list) for entry in value):
        return [_as_number(entry) for entry in value]
    return _as_numbers(value) if isinstance(value, dict | list) else _as_number(value)


def _as_matrix(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_vector(row) for name, row in value.items()}
    if not isinstance(value, list):
        raise ModelError(f"expected a table of tables or an array of arrays, not {value!r}")
    return [_as_vector(row) for row in value]


Name = Annotated[Any, AfterValidator(as_name)]
Number = Annotated[Any, AfterValidator(_as_number)]
ByName = Annotated[Any, AfterValidator(_as_mapping)]
Numbers = Annotated[Any, AfterValidator(_as_numbers)]
Vector = Annotated[Any, AfterValidator(_as_vector)]
Matrix = Annotated[Any, AfterValidator(_as_matrix)]


class Table(BaseModel):
    """A table of a system file. It takes no keys but its own."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    @classmethod
    def parse(cls, data: Any) -> Self:
        """The table, or an error that gives the key at fault."""
        if not isinstance(data, dict):
            raise ModelError(f"expected a table of keys and values, not {data!r:.60}")
        for key in data:
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
        try:
            return cls.model_validate(data)
        except ValidationError as errors:
            error = errors.errors()[0]
        place = "".join(f" #{at + 1}" if isinstance(at, int) else at for at in error["loc"])
        if error["type"] == "missing":
            raise ModelError(f"the key {place!r} is missing")
        cause = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        raise ModelError(f"{place}: {cause}")


def written(value: Any) -> Any:
    """A value as a file holds it. A mapping is a table if its keys are strings, and else pairs."""
    if isinstance(value, dict):
        pairs = [[written(key), UNKNOWN if v is None else written(v)] for key, v in value.items()]
        return dict(pairs) if all(isinstance(key, str) for key in value) else pairs
    if isinstance(value, tuple | list):
        return [written(each) for each in value]
    plain = value.item() if hasattr(value, "item") else value  # a NumPy scalar
    for kind in (bool, int, float, str):
        if isinstance(plain, kind) and kind(plain) == plain:
            return kind(plain)
    raise ModelError(f"{value!r} cannot be saved: a name must be a string, a number or a tuple")

"""Records that Python and compiled code share."""

import ctypes
from typing import Any, ClassVar, NamedTuple, NoReturn, dataclass_transform, get_type_hints

import numpy as np

from ..vectors import Floats, Ints

#: The type of an element, for each annotation that marks an array.
ELEMENTS: dict[Any, type] = {Floats: np.float64, Ints: np.int64}
#: What compiled code needs of a NumPy bit generator: numba's name for each, and NumPy's.
GENERATOR_POINTERS = {
    "state": "state",
    "fnptr_next_uint64": "next_uint64",
    "fnptr_next_uint32": "next_uint32",
    "fnptr_next_double": "next_double",
}
#: Words left unused on each side of a kernel's state, so that no two threads share a cache line.
PADDING = 16


class Field(NamedTuple):
    """A field's annotation, and where it starts in its struct, in 64-bit words."""

    kind: Any
    offset: int


@dataclass_transform(kw_only_default=True)
class Struct:
    """A record declared like a dataclass, which a kernel receives as one pointer.

    A field is an `int`, a `float`, `Ints`, `Floats`, a NumPy `Generator` or another struct.
    Python and kernels can both assign to the numbers. The other fields are fixed, though their
    contents may change, and the struct keeps them alive.
    """

    fields: ClassVar[dict[str, Field]]
    _defaults: ClassVar[dict[str, float]]
    _length: ClassVar[int]

    def __init_subclass__(cls) -> None:
        cls.fields, cls._defaults, cls._length = {}, {}, 0
        for name, kind in get_type_hints(cls).items():
            if name in Struct.__annotations__:
                continue
            cls.fields[name] = Field(kind, cls._length)
            if kind in (int, float):
                if name in vars(cls):
                    cls._defaults[name] = vars(cls)[name]
                setattr(cls, name, _number(kind, cls._length))
            cls._length += _width(kind)

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if values.keys() != self.fields.keys():
            raise TypeError(f"{type(self).__name__} takes the fields {list(self.fields)}")
        block = zeros(max(self._length, 1), np.int64)
        raw = memoryview(block).cast("B")
        words = raw.cast("q")
        vars(self).update(_words=words, _reals=raw.cast("d"), _address=block.ctypes.data)
        for name, (kind, offset) in self.fields.items():
            if kind in (int, float):
                setattr(self, name, values[name])
            else:
                vars(self)[name] = values[name]
                for position, word in enumerate(_describe(name, kind, values[name]), offset):
                    words[position] = word

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"{name} is fixed, since compiled code holds its address")
        object.__setattr__(self, name, value)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} holds addresses and cannot be copied or pickled")


def address_of(struct: Struct) -> int:
    """The pointer that stands for a struct in compiled code."""
    return vars(struct)["_address"]


def zeros(length: int, dtype: type = np.float64) -> Any:
    """An array that a kernel can write without slowing another thread's."""
    return np.zeros(length + 2 * PADDING, dtype)[PADDING:-PADDING]


def scratch(length: int, *names: str) -> dict[str, Any]:
    """A fresh array of whole zeros for each of these fields."""
    return {name: zeros(length, np.int64) for name in names}


def _number(kind: type, offset: int) -> property:
    view = "_words" if kind is int else "_reals"

    def read(struct: Struct) -> float:
        return struct.__dict__[view][offset]

    def write(struct: Struct, value: float) -> None:
        struct.__dict__[view][offset] = value

    return property(read, write)


def _width(kind: Any) -> int:
    if kind is np.random.Generator:
        return len(GENERATOR_POINTERS)
    return 2 if kind in ELEMENTS else 1


def _describe(name: str, kind: Any, value: Any) -> list[int]:
    """The words that lead compiled code to a value."""
    if kind in ELEMENTS:
        if not (value.dtype == ELEMENTS[kind] and value.ndim == 1 and value.flags.c_contiguous):
            raise TypeError(f"{name} must be a flat, contiguous array of {ELEMENTS[kind].__name__}")
        return [value.ctypes.data, len(value)]
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}")
    if kind is np.random.Generator:
        pointers = (getattr(value.bit_generator.ctypes, n) for n in GENERATOR_POINTERS.values())
        return [ctypes.cast(pointer, ctypes.c_void_p).value or 0 for pointer in pointers]
    return [address_of(value)]

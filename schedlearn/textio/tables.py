"""Results as tables: for the terminal, CSV, JSON and pandas."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .disk import PathLike, write_text

#: What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"""[\s'=+\-@＝＋－＠#] | [\d\s.,:/%$€£()e+\-]*\d[\d\s.,:/%$€£()]*([ap]m)?$ | (true|false)$
    | (\d+[\s\-/]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s\-/]?\d+$
    | \d+[\s\-/]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*$""",
    re.VERBOSE | re.IGNORECASE,
)


class Exportable:
    """A result that can be written out. Subclasses give `rows` and `to_dict`."""

    def rows(self) -> list[dict[str, Any]]:
        """The result's main table, one mapping for each row."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result in plain values that JSON can hold."""
        return plain({"rows": self.rows()})

    def to_json(self, path: PathLike | None = None) -> str:
        """`to_dict` as JSON, also written to `path` if one is given."""
        text = json.dumps(self.to_dict(), allow_nan=False) + "\n"
        if path is not None:
            write_text(path, text)
        return text

    def to_csv(self, path: PathLike | None = None) -> str:
        """`rows` as CSV, also written to `path` if one is given.

        A name that a spreadsheet would not keep as text gets an apostrophe in front.
        """
        return csv_text(self.rows()) if path is None else write_csv(path, self.rows())

    def to_pandas(self) -> Any:
        """`rows` as a DataFrame. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ImportError("this needs pandas: pip install pandas") from None

        return pandas.DataFrame(self.rows())


def plain(value: Any) -> Any:
    """`value` in JSON's types. Tuples become lists, and a number that is not finite, None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows as CSV, under a header of their keys."""

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, int | float):
            return value
        return f"'{value}" if _NOT_TEXT.match(str(value)) else str(value)

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerows([map(cell, row) for row in rows[:1]])
    writer.writerows(map(cell, row.values()) for row in rows)
    return out.getvalue()


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> str:
    """Write rows as CSV, and return the text."""
    text = csv_text(rows)
    # Without a byte-order mark, spreadsheets misread anything beyond ASCII.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")
    return text


def shown(name: Any) -> str:
    """A name for people to read, with nothing in it that a terminal would obey."""
    return "".join(
        repr(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or _reorders(letter)
        else letter
        for letter in str(name)
    )


def _reorders(letter: str) -> bool:
    return "\u202a" <= letter <= "\u202e" or "\u2066" <= letter <= "\u2069"


def text_table(rows: Sequence[Mapping[str, Any]], verbatim: bool = False) -> str:
    """Rows as aligned text. Unless `verbatim`, an underscore in a heading becomes a space.

    >>> print(text_table([{"policy": "ucb", "peak": 12.3456}, {"policy": "mw", "peak": 2.5}]))
    policy   peak
    ucb     12.35
    mw        2.5
    """
    columns = []
    for key in rows[0] if rows else ():
        values = [row[key] for row in rows]
        cells = [shown(key if verbatim else key.replace("_", " ")), *map(figure, values)]
        is_numeric = all(v is None or isinstance(v, int | float) for v in values)
        width = max(map(len, cells))
        columns.append([c.rjust(width) if is_numeric else c.ljust(width) for c in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(value: Any) -> str:
    """One cell of a table: a number to four figures, or a name."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else shown(value)

"""Text files: read however they were saved, and written whole or not at all."""

import codecs
import json
import os
import re
import secrets
import shutil
from pathlib import Path
from typing import Any, TypeAlias

from schedlearn_solvers.errors import ModelError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
# UTF-32 first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_path(path: Any) -> None:
    """Refuse what is not a path."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"expected the path of a file, not {path!r}")


def read_text(path: PathLike, encoding: str | None = None, most: int = MAX_BYTES) -> str:
    """A file's text with plain newlines. Unless told, it is UTF-8, UTF-16, UTF-32 or cp1252."""
    check_path(path)
    try:
        with open(path, "rb") as file:
            is_large = os.fstat(file.fileno()).st_size > most
            data = b"" if is_large else file.read(most + 1)
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from error
    if is_large or len(data) > most:
        raise ModelError(f"{path}: the file is larger than the limit of {most // 2**20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ModelError(f"{path}: this is a workbook or an archive; save it as text, such as CSV")
    candidates = [encoding] if encoding else _likely_encodings(data)
    for candidate in candidates:
        try:
            text = data.decode(candidate)
        except UnicodeError as error:
            if len(candidates) > 1 and candidate == "utf-8":
                _refuse_mixture(data, getattr(error, "start", 0), path)
            continue
        except LookupError:
            raise ModelError(f"{path}: unknown encoding {candidate!r}") from None
        if "\0" not in text:
            # The last is the end-of-file mark that some Windows programs still write.
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    tried = " or ".join(dict.fromkeys(candidates))
    raise ModelError(f"{path}: this is not {tried} text; save it as UTF-8, or give its encoding")


def _refuse_mixture(data: bytes, position: int, path: PathLike) -> None:
    """Stop if a file that is not UTF-8 is so in part, since a code page would garble that part."""
    if not data.decode("utf-8", "ignore").isascii():
        line = data.count(b"\n", 0, position) + 1
        raise ModelError(
            f"{path}: line {line} has a byte, {data[position]:#x}, that is not UTF-8, though other "
            "letters are; retype that letter, or give the file's encoding"
        )


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:1024]
    if 4 * head.count(0) > len(head):
        return ["utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"]
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", head)
    return ["utf-8", declared[1].decode() if declared else "cp1252"]


def parse_json(text: str, path: PathLike) -> Any:
    """The value of a JSON text. A key that appears twice is refused, lest one be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise ValueError(f"the key {key!r} appears twice")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except ValueError as error:
        raise ModelError(f"{path}: this is not valid JSON, or is cut short: {error}") from None
    except RecursionError:
        raise ModelError(f"{path}: the JSON is nested too deeply") from None


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Replace a file in one step, so that a crash leaves either the old one or the new."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        data = text.encode(encoding)
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device is not replaced
            Path(path).write_bytes(data)
            return
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else None
        raise ModelError(f"cannot write {path}: {cause or error}") from error

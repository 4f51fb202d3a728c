"""Reading files however they were saved, and writing them whole or not at all."""

import codecs
import json
import os
import re
import secrets
import shutil
import stat
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from . import limits
from .errors import InputError
from .values import shown

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u2018\u2019\u2212\u00a0\u202f", "\"\"''-  ", "\u200b\ufeff\x1a"
)


def as_path(path: Any) -> Path:
    """A file name, with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "\0" in str(path):
        raise InputError(f"expected a file name, not {shown(path)}")
    return Path(os.path.expanduser(path))


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Put the file's name in front of any complaint about it."""
    source = as_path(path)
    try:
        yield source
    except InputError as error:
        if str(error).startswith(f"{source}: "):
            raise
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or source}: {error.strerror or error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    too_large = InputError(f"the file is larger than the limit of {limit >> 20} MiB")
    status = path.stat()
    if status.st_size > limit:
        raise too_large
    with path.open("rb") as file:
        data = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)
    if len(data) > limit:
        raise too_large
    return data


def decode(data: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"the file is not valid {encoding.upper()} text") from None
        # Keys and numbers are ASCII in every code page; only comments and labels can differ.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain_text(text: str) -> str:
    """With plain quotes, minus signs and spaces in place of a word processor's."""
    return text.translate(_TYPOGRAPHY)


def read_text(path: Path, limit: int = limits.TEXT_FILE_BYTES) -> str:
    """A typed file as plain text."""
    return plain_text(decode(read_bytes(path, limit)))


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file. `True` and `FALSE` read as TOML's own spellings."""
    text = re.sub(
        r"(?im)(=[ \t]*)(true|false)(?=[ \t]*(?:[#,}]|$))",
        lambda match: match[1] + match[2].lower(),
        read_text(path, limits.TYPED_BYTES),
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = " (words and carrier lists need quotes; write numbers like 0.5 or 20e6)"
        hint *= "=" in line and not re.search("overwrite|twice", str(error))
        raise InputError(f"not valid TOML: {error}: {shown(line.strip())}{hint}") from None


def parse_json(text: str | bytes) -> dict[str, Any]:
    """A JSON object."""
    if not text.strip():
        raise InputError("it is empty")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError("expected a JSON object")
    return content


def read_json(path: Path, limit: int = limits.TEXT_FILE_BYTES) -> dict[str, Any]:
    """A file that holds a JSON object."""
    return parse_json(decode(read_bytes(path, limit)))


def check_writable(path: PathLike) -> Path:
    """Fail before long work if its result could not be saved."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
    needed = [target] if target.exists() else []
    if target.is_file() or not needed:  # the draft is written beside it
        needed.append(Path(os.path.realpath(target)).parent)
    if not all(os.access(place, os.W_OK) for place in needed):
        raise InputError(f"cannot write {target}: permission denied")
    return target


def check_apart(outputs: Sequence[Any], inputs: Sequence[Any]) -> None:
    """Refuse an output that would replace an input or another output. None stands for no file."""
    taken = {os.path.realpath(as_path(path)) for path in inputs if path}
    for path in filter(None, outputs):
        target = check_writable(path)
        if os.path.realpath(target) in taken and (target.is_file() or not target.exists()):
            raise InputError(f"cannot write {target}: this run reads or writes it already")
        taken.add(os.path.realpath(target))


@contextmanager
def atomic_write(path: PathLike, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only when the block ends without error."""
    given = check_writable(path)
    target = Path(os.path.realpath(given))
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
            with given.open("wb") as file:
                yield file
            return
        with os.fdopen(os.open(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode), "w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if draft.exists():
            draft.unlink()


def write_json(path: PathLike, content: Any) -> None:
    """Save JSON atomically."""
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")

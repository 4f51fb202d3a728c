"""Reading files however they were saved, and writing them whole or not at all.

Every reader goes through `reading` and every writer through `check_writable`, which is how no
output replaces an input or a recording.
"""

import codecs
import io
import json
import os
import re
import secrets
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any
from weakref import WeakKeyDictionary

from . import limits
from .errors import InputError
from .recordings import SIGMF_NAME, is_recording
from .typed_toml import parse_toml
from .values import plain_text, shown

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d{1,9})")

_read_in_run: ContextVar[set[Path] | None] = ContextVar("read_in_run", default=None)
_in_use: WeakKeyDictionary[Any, list[Path]] = WeakKeyDictionary()


class Replaceable(str):
    """The name of a SigMF file that its writer made itself, or was told to overwrite."""


def as_path(path: Any) -> Path:
    """A file name, with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "\0" in str(path):
        raise InputError(f"expected a file name, not {shown(path)}")
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(f"this system's locale has no file name {shown(str(path))}") from None
    return Path(os.path.expanduser(path))


@contextmanager
def one_run() -> Iterator[None]:
    """Within it, no file that has been read can be written."""
    outer = _read_in_run.get()
    token = _read_in_run.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _read_in_run.reset(token)


def keep_for(reader: Any, paths: Iterable[PathLike]) -> None:
    """These cannot be written while `reader` lives, or until it names others."""
    _in_use[reader] = [as_path(path).absolute() for path in paths]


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
    if (read := _read_in_run.get()) is not None:
        read.add(source)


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


def read_text(path: Path, limit: int = limits.TEXT_FILE_BYTES) -> str:
    """A typed file as plain text."""
    return plain_text(decode(read_bytes(path, limit)))


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file."""
    return parse_toml(decode(read_bytes(path, limits.TYPED_BYTES)))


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


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name the file in any failure to write it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def is_stream(path: Path) -> bool:
    """Whether this is a device, a pipe or the standard output, which cannot be replaced."""
    if _DESCRIPTOR.fullmatch(str(path)):
        return True
    return os.path.exists(path) and not (path.is_file() or path.is_dir())


def _same(one: Path, other: Path) -> bool:
    """Whether two names are of one plain file, which need not exist yet."""
    if not (os.path.exists(one) and os.path.exists(other)):
        return os.path.realpath(one) == os.path.realpath(other)
    return one.is_file() and one.samefile(other)


def _check_unused(target: Path, others: Iterable[Path]) -> None:
    for other in others:
        if _same(target, other):
            alias = f" as {other}" * (other.absolute() != target.absolute())
            raise InputError(f"cannot write {target}: this run reads or writes it already{alias}")


def check_unread(target: Path) -> None:
    """Refuse a file that this run has read, or that a block is playing."""
    if os.path.isfile(target):
        held = [name for names in list(_in_use.values()) for name in names]
        _check_unused(target, [*(_read_in_run.get() or ()), *held])


def check_writable(path: PathLike) -> Path:
    """Fail before long work if its result could not be saved, or would cost another file."""
    target = as_path(path)
    with writing(target):
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a folder")
        folder = Path(os.path.realpath(target)).parent if target.is_symlink() else target.parent
        if not (is_stream(target) or folder.is_dir()):
            raise InputError(f"cannot write {target}: the folder {folder} does not exist")
        if guarded := not isinstance(path, Replaceable):
            check_unread(target)
        if guarded and is_recording(target):
            raise InputError(
                f"cannot write {target}: it looks like a recording, and those are never replaced; "
                "choose another name, or delete it"
            )
        needed = [target] * target.exists() + [folder] * (not is_stream(target))  # for the draft
        if not all(os.access(place, os.W_OK) for place in needed):
            raise InputError(f"cannot write {target}: permission denied")
    return target


def check_apart(outputs: Sequence[Any], inputs: Sequence[Any] = ()) -> None:
    """`check_writable` for results, which must also differ from each other and from `inputs`.

    Those are files that have not been read yet. None stands for no file.
    """
    taken = [as_path(path) for path in inputs if path]
    for path in filter(None, outputs):
        target = check_writable(path)
        _check_unused(target, taken)
        if SIGMF_NAME.search(target.name):
            raise InputError(f"cannot write {target}: it is named like a recording")
        taken.append(target)


def make_folder(path: PathLike) -> Path:
    """A folder for results, which may exist."""
    folder = as_path(path)
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write into {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def open_growing(path: PathLike) -> IO[bytes]:
    """An empty, unbuffered file for `write_all`. Other hard links keep the old content."""
    target = check_writable(path)
    with writing(path):
        if named := _DESCRIPTOR.fullmatch(str(target)):  # to share its place with `print`
            number = int(named[2] or {"out": 1, "err": 2}[named[1]])
            return os.fdopen(os.dup(number), "wb", buffering=0)
        if target.is_file():
            write_files({path: b""})
        return target.open("wb", buffering=0)


def write_all(file: IO[bytes], data: Any) -> None:
    """An unbuffered file may take only a part at a time."""
    rest = memoryview(data).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


def write_files(
    contents: Mapping[Any, Any], mode: int = 0o666, then: Callable[[], Any] = lambda: None
) -> None:
    """Save the bytes for each name. None is replaced until all are on disk and `then` has run."""
    targets = {path: check_writable(path) for path in contents}
    drafts: dict[Any, tuple[Path, Path]] = {}
    try:
        for path, target in targets.items():
            if is_stream(target):
                with open_growing(path) as file, writing(path):
                    write_all(file, contents[path])
                continue
            target = Path(os.path.realpath(target))
            draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
            drafts[path] = draft, target
            with writing(path):
                number = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
                with os.fdopen(number, "wb", buffering=0) as file:
                    write_all(file, contents[path])
                    os.fsync(number)
                if target.exists():
                    shutil.copymode(target, draft)
        then()
        for path, (draft, target) in drafts.items():
            with writing(path):
                draft.replace(target)
    finally:
        for draft, _ in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def atomic_write(path: PathLike, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only when the block ends without error.

    It is in memory until then: zipfile and Matplotlib do not survive a device or a full disk.
    """
    check_writable(path)
    file = io.BytesIO()
    yield file
    write_files({path: file.getvalue()}, mode)


def write_json(path: PathLike, content: Any) -> None:
    """Save JSON atomically."""
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")

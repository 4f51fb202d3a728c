"""SigMF recordings packed in tar or zip files, which are read without unpacking them."""

import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..support.errors import InputError

_ARCHIVE = re.compile(r"(?i)\.(zip|tgz|(sigmf|tar)(\.(gz|xz|bz2))?)$")
Members = dict[str, tuple[int, Callable[[], Any]]]  # by lower-case name: the size, and an opener


def is_archive(path: Path) -> bool:
    """Whether this is a file, and named like an archive."""
    return bool(_ARCHIVE.search(path.name)) and path.is_file()


def by_number(name: object) -> str:
    """A key that sorts rx2 before rx10."""
    return re.sub(r"\d+", lambda run: run[0].zfill(20), str(name))


@contextmanager
def unpacking() -> Iterator[None]:
    """Turns a decompressor's complaint into ours."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception:  # the decompressors have no one kind of error
        raise InputError("not a SigMF archive, or a damaged one") from None


def members(path: Path, opened: ExitStack) -> Members:
    """The files of an archive, which stays open as long as `opened`."""
    if path.suffix.lower() == ".zip":
        zipped = opened.enter_context(zipfile.ZipFile(path))
        return {m.filename.lower(): (m.file_size, partial(zipped.open, m)) for m in zipped.filelist}
    tar = opened.enter_context(tarfile.open(path))  # noqa: SIM115
    return {m.name.lower(): (m.size, partial(tar.extractfile, m)) for m in tar if m.isfile()}


def metadata_in(path: Path) -> list[str]:
    """The names of an archive's metadata files, in order. macOS adds files that start "._"."""
    with unpacking(), ExitStack() as opened:
        names = members(path, opened)
    metas = [name for name in names if name.endswith(".sigmf-meta") and "/._" not in f"/{name}"]
    return sorted(metas, key=by_number)

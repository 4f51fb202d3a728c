"""Which recordings a name stands for: a file, a pattern, a folder, an archive or a collection."""

import glob
from dataclasses import dataclass
from pathlib import Path

from ..support.errors import InputError
from .file_meta import header_beside, is_file_meta
from .raw_files import format_by_name
from .sigmf_archives import by_number, is_archive, metadata_in
from .sigmf_reading import collected, metadata_of
from .wav_files import is_wav

_UNTELLING = (".dat", ".bin", ".raw", ".iq", ".wav")


@dataclass(frozen=True)
class Entry:
    """One recording: its file, its metadata's name if that is an archive, and what listed it."""

    path: Path
    member: str | None = None
    listed_in: tuple[Path, ...] = ()


def head_of(path: Path) -> bytes:
    """The first bytes of a file, which tell its kind."""
    with path.open("rb") as file:
        return file.read(256)


def entries_of(name: Path) -> list[Entry]:
    """In the order of their names, or of the collection."""
    if name.is_dir() and not Path(f"{name}.sigmf-meta").exists():
        paths = captures_in(name)
        paths = [path for path in paths if path.suffix.lower() == ".sigmf-meta"] or paths
    elif glob.escape(str(name)) != str(name) and not name.exists() and not metadata_of(name):
        paths = sorted(map(Path, glob.glob(str(name))), key=by_number)
        if not paths:
            raise InputError("no file has such a name")
        return [entry for path in paths if path.exists() for entry in entries_of(path)]
    elif name.suffix.lower() == ".sigmf-collection":
        return [Entry(path, None, (name,)) for path in collected(name)]
    else:
        paths = [name]
    return [
        Entry(path, member)
        for path in paths
        for member in (metadata_in(path) if is_archive(path) else [None])  # type: ignore[list-item]
    ]


def captures_in(folder: Path) -> list[Path]:
    """The files that are recordings by their names or their headers, in order."""
    files = (path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    return sorted(filter(_is_capture, files), key=by_number)


def _is_capture(path: Path) -> bool:
    ending = path.suffix.lower()
    if ending in (".sigmf-meta", *_UNTELLING) or is_archive(path) or format_by_name(path):
        return True
    if ending in (".sigmf-data", ".hdr"):
        return False
    try:
        return bool(header_beside(path)) or is_wav(head := head_of(path)) or is_file_meta(head)
    except PermissionError:  # nothing says that it is a recording
        return False

"""Reads SigMF recordings as streams, with their gaps."""

import bisect
import re
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, decode, parse_json, read_json, reading
from ..support.times import exact_time
from ..support.values import format_version, positive, real, shown, whole
from .sigmf_meta import FORMAT_VERSION, NAMESPACE, file_pair

_ARCHIVE = re.compile(r"(?i)\.(zip|tgz|(sigmf|tar)(\.(gz|xz|bz2))?)$")
_Members = dict[str, tuple[int, Callable[[], Any]]]  # by lower-case name: the size, and an opener


@dataclass(frozen=True)
class Capture:
    """A run of samples with no gap. `time` is the device's, if it is known."""

    start: int
    byte: int
    time: Fraction | None
    frequency: float | None


def _lowered(section: Any, name: str) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise InputError(f"not SigMF metadata: {name} is missing or not an object")
    return {key.strip().lower(): value for key, value in section.items() if value is not None}


def _beside(path: Path) -> Path:
    """The file of this name, in any letter case."""
    if path.exists() or not path.parent.is_dir():
        return path
    return next((p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()), path)


def _in_order(names: Iterable[str]) -> list[str]:
    """The metadata files among `names`, with rx2 before rx10. macOS adds files that start "._"."""
    metas = [n for n in names if n.lower().endswith(".sigmf-meta") and "/._" not in f"/{n}"]
    return sorted(metas, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def _is_archive(path: Path) -> bool:
    return bool(_ARCHIVE.search(path.name)) and path.is_file()


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception:  # the decompressors have no one kind of error
        raise InputError("not a SigMF archive, or a damaged one") from None


def _members(path: Path, opened: ExitStack) -> _Members:
    """The files of an archive, which stays open as long as `opened`."""
    if path.suffix.lower() == ".zip":
        zipped = opened.enter_context(zipfile.ZipFile(path))
        return {m.filename.lower(): (m.file_size, partial(zipped.open, m)) for m in zipped.filelist}
    tar = opened.enter_context(tarfile.open(path))  # noqa: SIM115
    return {m.name.lower(): (m.size, partial(tar.extractfile, m)) for m in tar if m.isfile()}


def _parse_datetime(text: Any) -> tuple[Fraction, Fraction]:
    """UNIX seconds, and the value of their last digit. datetime alone would drop nanoseconds."""
    digits = re.search(r"[.,](\d{1,24})", str(text))
    try:
        moment = datetime.fromisoformat(re.sub(r"[.,]\d+", "", str(text).strip().upper()))
    except ValueError:
        raise InputError(f"core:datetime {shown(text)} is not an ISO 8601 time") from None
    seconds = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    step = Fraction(1, 10 ** len(digits[1]) if digits else 1)
    return seconds + step * int(digits[1] if digits else 0), step


class Recording:
    """A recording of complex samples: a .sigmf-meta and .sigmf-data pair, or an archive.

    `member` names the metadata file in an archive that holds several.

    Attributes:
        files: Every path that it reads.
        length: Whole samples in each channel; a last one that is cut short is ignored.
        ours: The fields that this module's recorder adds, without their namespace.
    """

    def __init__(
        self, path: PathLike, samp_rate: float | None = None, member: str | None = None
    ) -> None:
        self._opened = ExitStack()
        self._file: IO[bytes] | None = None
        self._member: str | None = None
        with reading(path) as source:
            self.path = source
            archived = _is_archive(source)
            meta, size = self._open_archive(source, member) if archived else self._open(source)
            fields = _lowered(meta.get("global"), "global")
            prefix = f"{NAMESPACE}:"
            self.ours = {
                k.removeprefix(prefix): v for k, v in fields.items() if k.startswith(prefix)
            }
            format_version("recording", self.ours.get("format_version", 1), FORMAT_VERSION)
            self._set_type(fields.get("core:datatype"))
            self.channels = whole("core:num_channels", fields.get("core:num_channels", 1), 1, 1024)
            rate = fields.get("core:sample_rate", samp_rate)
            if rate is None:
                raise InputError("it has no core:sample_rate; give the rate with --samp-rate")
            self.samp_rate = positive("core:sample_rate", rate, 1e11)
            self._frame = 2 * self._component.itemsize * self.channels
            size -= whole("core:trailing_bytes", fields.get("core:trailing_bytes", 0))
            first = whole("core:offset", fields.get("core:offset", 0))
            self.captures = self._parse_captures(meta.get("captures") or [{}], first, size)
            last = self.captures[-1]
            self.length = last.start + max(size - last.byte, 0) // self._frame
            if not self.length:
                raise InputError("it holds no samples")

    @property
    def center_freq(self) -> float | None:
        """The carrier at the start."""
        return self.captures[0].frequency

    def _open(self, source: Path) -> tuple[dict[str, Any], int]:
        """The metadata and the size of the data."""
        meta_path, data_path = (_beside(Path(name)) for name in file_pair(source))
        if not meta_path.exists():
            raise InputError(f"no SigMF metadata: {meta_path} does not exist")
        meta = _lowered(read_json(meta_path, limits.SIGMF_META_BYTES), "the file")
        other = _lowered(meta.get("global"), "global").get("core:dataset")
        self._data = meta_path.parent / Path(str(other)).name if other else data_path
        if not self._data.is_file():
            raise InputError(f"its samples are missing: {self._data} does not exist")
        self.files: tuple[Path, ...] = meta_path, self._data
        return meta, self._data.stat().st_size

    def _open_archive(self, source: Path, member: str | None) -> tuple[dict[str, Any], int]:
        with _unpacking(), ExitStack() as opened:
            files = _members(source, opened)
            metas = [member] if member else _in_order(files)
            if len(metas) != 1:
                raise InputError(
                    f"the archive holds {len(metas)} recordings, not one; unpack it, and name "
                    "the one to use"
                )
            size, open_meta = files[metas[0]]
            if size > limits.SIGMF_META_BYTES:
                raise InputError(f"its metadata is over {limits.SIGMF_META_BYTES >> 20} MiB")
            text = open_meta().read(size)
        self._data, self._member = source, metas[0].removesuffix("meta") + "data"
        self.files = (source,)
        if self._member not in files:
            raise InputError(f"its samples are missing: the archive has no {self._member}")
        return _lowered(parse_json(decode(text)), "the file"), files[self._member][0]

    def _set_type(self, datatype: Any) -> None:
        name = str(datatype).strip().lower()
        parts = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?", name)
        if not parts:
            raise InputError(
                f"core:datatype {shown(datatype)} is not a SigMF type, such as cf32_le"
            )
        if parts[1] == "r":
            raise InputError(f"its samples are real ({name}); the radar needs complex ones")
        size = int(parts[2][1:]) // 8
        if size > 1 and not parts[3]:
            raise InputError(f"core:datatype {name} has no byte order; add _le or _be")
        self._component = np.dtype(f"{'>' if parts[3] == '_be' else '<'}{parts[2][0]}{size}")

    def _parse_captures(self, entries: Any, first: int, size: int) -> list[Capture]:
        if not isinstance(entries, list):
            raise InputError("not SigMF metadata: captures is not a list")
        rows = [_lowered(entry, "a capture") for entry in entries]
        starts = [whole("core:sample_start", row.get("core:sample_start", 0)) for row in rows]
        if starts != sorted(starts):
            raise InputError("its captures are not in the order of core:sample_start")
        first = first if starts[0] >= first else 0  # writers differ on whether indices include it
        if (lead := starts[0] - first) > 0:  # samples that no capture describes run on into it
            index = whole("core:global_index", rows[0].get("core:global_index", starts[0]))
            head = {"core:frequency": rows[0].get("core:frequency", 0)}
            rows.insert(0, head | {"core:global_index": max(index - lead, 0)})
            starts.insert(0, first)
        dated = next((i for i, row in enumerate(rows) if "core:datetime" in row), 0)
        captures: list[Capture] = []
        headers = 0
        for row, start in zip(rows, starts, strict=True):
            headers += whole("core:header_bytes", row.get("core:header_bytes", 0))
            byte = (start - first) * self._frame + headers
            if captures and byte >= size:  # the recorder was stopped before it wrote these
                break
            frequency = row.get("core:frequency", captures[-1].frequency if captures else 0)
            time = self._time(rows, dated, start - first, captures)
            captures.append(
                Capture(start - first, byte, time, real("core:frequency", frequency or 0) or None)
            )
        return captures

    def _time(
        self, rows: list[dict[str, Any]], dated: int, start: int, before: list[Capture]
    ) -> Fraction | None:
        """The time of the capture after `before`: ours, or what others say of lost samples.

        `dated` is the first capture that has a core:datetime.
        """
        row = rows[len(before)]
        if f"{NAMESPACE}:time" in row:
            return exact_time("a capture's time", row[f"{NAMESPACE}:time"])
        if "format_version" in self.ours:
            return None
        if not before:
            return Fraction(0)
        rate = Fraction(self.samp_rate)
        unbroken = (before[-1].time or 0) + (start - before[-1].start) / rate
        if "core:global_index" in row:
            now, then = (
                whole("core:global_index", r.get("core:global_index", 0)) for r in (row, rows[0])
            )
            return max(now - then, 0) / rate
        if "core:datetime" not in row or dated == len(before):
            return unbroken
        (late, step), (early, other) = (
            _parse_datetime(r["core:datetime"]) for r in (row, rows[dated])
        )
        step = min(step, other)  # writers drop trailing zeros
        stamped = (before[dated].time or 0) + late - early
        if stamped - unbroken <= step:  # a stamp that is early cannot mean lost samples
            return unbroken
        if step * rate > Fraction(1, 2):
            warnings.warn(
                f"{self.path}: the capture at sample {start} follows a gap, and its core:datetime "
                "may be too coarse to place it; if ranges jump there, use --find-grid",
                SetupWarning,
                stacklevel=2,
            )
        return round(stamped * rate) / rate

    def read(self, start: int, count: int) -> Array:
        """(channels, n) complex64 with a full scale of 1. It stops early at a capture's end."""
        place = bisect.bisect_right(self.captures, start, key=lambda capture: capture.start)
        capture = self.captures[place - 1]
        end = self.captures[place].start if place < len(self.captures) else self.length
        with reading(self.path), _unpacking() if self._member else nullcontext():
            if self._file is None:
                self._file = self._opened.enter_context(
                    _members(self._data, self._opened)[self._member][1]()
                    if self._member
                    else self._data.open("rb")
                )
            self._file.seek(capture.byte + (start - capture.start) * self._frame)
            data = self._file.read(max(min(count, end - start), 0) * self._frame)
        parts = np.frombuffer(data[: len(data) // self._frame * self._frame], self._component)
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self._component.kind != "f":
            half = 2.0 ** (8 * self._component.itemsize - 1)
            values = ((parts - half if self._component.kind == "u" else values) / half).astype(
                np.float32
            )
        return values.view(np.complex64).reshape(-1, self.channels).T

    def close(self) -> None:
        """Release the file. A later `read` opens it again."""
        self._opened.close()
        self._file = None


def recordings_in(path: PathLike, samp_rate: float | None = None) -> list[Recording]:
    """One recording, or all those of a folder, an archive or a .sigmf-collection, in order."""
    with reading(path) as source:
        members: Sequence[str | None] = [None]
        paths = [source]
        if source.is_dir() and not Path(f"{source}.sigmf-meta").exists():
            paths = [source / name for name in _in_order(p.name for p in source.iterdir())]
        elif source.suffix.lower() == ".sigmf-collection":
            paths = [source.parent / name for name in _streams(read_json(source))]
        elif _is_archive(source):
            with _unpacking(), ExitStack() as opened:
                members = _in_order(_members(source, opened))
        if not 1 <= (count := len(paths) * len(members)) <= limits.STATIONS:
            raise InputError(f"it holds {count} SigMF recordings, not 1 to {limits.STATIONS}")
    return [Recording(p, samp_rate, member) for p in paths for member in members]


def _streams(content: dict[str, Any]) -> list[str]:
    """The names in a collection, each given as {"name": ...} or as [name, hash]."""
    streams = _lowered(_lowered(content, "the file").get("collection"), "collection")
    try:
        entries = streams["core:streams"]
        return [Path(e["name" if isinstance(e, dict) else 0]).name for e in entries]
    except (KeyError, IndexError, TypeError):
        raise InputError("core:streams is missing or damaged") from None

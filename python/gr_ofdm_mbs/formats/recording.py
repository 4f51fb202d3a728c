"""Reads SigMF recordings as streams, with their gaps."""

import bisect
import re
import tarfile
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, decode, parse_json, read_json, reading
from ..support.times import exact_time
from ..support.values import format_version, positive, real, shown, whole
from .sigmf_meta import FORMAT_VERSION, NAMESPACE, file_pair, sigmf_package

_ARCHIVES = (".sigmf", ".tar", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".tar.gz")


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


def _parse_datetime(text: Any) -> tuple[Fraction, Fraction]:
    """UNIX seconds, and the value of their last digit. datetime alone would drop nanoseconds."""
    digits = re.search(r"[.,](\d{1,24})", str(text))
    try:
        moment = datetime.fromisoformat(re.sub(r"[.,]\d+", "", str(text).strip().upper()))
    except ValueError:
        raise InputError(f"core:datetime {shown(text)} is not an ISO 8601 time") from None
    seconds = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    step = Fraction(1, 10 ** len(digits[1]) if digits else 1)
    return seconds + (int(digits[1]) * step if digits else 0), step


class Recording:
    """A recording of complex samples: a .sigmf-meta and .sigmf-data pair, or an archive.

    Attributes:
        length: Whole samples in each channel; a last one that is cut short is ignored.
        ours: The fields that this module's recorder adds, without their namespace.
    """

    def __init__(self, path: PathLike, samp_rate: float | None = None) -> None:
        with reading(path) as source:
            self.path = source
            meta, size = self._open(source)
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
        self._member: tarfile.TarInfo | None = None
        if source.name.lower().endswith(_ARCHIVES) and source.is_file():
            return self._open_archive(source)
        meta_path, data_path = (_beside(Path(name)) for name in file_pair(source))
        if not meta_path.exists():
            raise InputError(f"no SigMF metadata: {meta_path} does not exist")
        meta = _lowered(read_json(meta_path, limits.SIGMF_META_BYTES), "the file")
        other = _lowered(meta.get("global"), "global").get("core:dataset")
        self._data = meta_path.parent / Path(str(other)).name if other else data_path
        if not self._data.is_file():
            raise InputError(f"its samples are missing: {self._data} does not exist")
        return meta, self._data.stat().st_size

    def _open_archive(self, source: Path) -> tuple[dict[str, Any], int]:
        try:
            with tarfile.open(source) as archive:
                files = {member.name.lower(): member for member in archive if member.isfile()}
                metas = [n for n in files if n.endswith(".sigmf-meta") and "/._" not in f"/{n}"]
                if len(metas) != 1 or metas[0][:-4] + "data" not in files:
                    raise InputError(
                        f"an archive must hold one recording with its samples; this has {len(metas)}"
                        " metadata files: unpack it with tar, and name the one to use"
                    )
                if files[metas[0]].size > limits.SIGMF_META_BYTES:
                    raise InputError(f"its metadata is over {limits.SIGMF_META_BYTES >> 20} MiB")
                text = archive.extractfile(files[metas[0]]).read()  # type: ignore[union-attr]
        except InputError:
            raise
        except Exception:  # tarfile and its decompressors have no one kind of error
            raise InputError("not a SigMF archive, or a damaged one") from None
        self._data, self._member = source, files[metas[0][:-4] + "data"]
        return _lowered(parse_json(decode(text)), "the file"), self._member.size

    def _set_type(self, datatype: Any) -> None:
        name = str(datatype).strip().lower()
        if not re.fullmatch(r"[cr]((f32|f64|[iu]16|[iu]32)_[lb]e|[iu]8(_[lb]e)?)", name):
            raise InputError(
                f"core:datatype {shown(datatype)} is not a SigMF type, such as cf32_le"
            )
        if name[0] == "r":
            raise InputError(f"its samples are real ({name}); the radar needs complex ones")
        self._component = sigmf_package().dtype_info(name)["sample_dtype"][0]

    def _parse_captures(self, entries: Any, first: int, size: int) -> list[Capture]:
        if not isinstance(entries, list):
            raise InputError("not SigMF metadata: captures is not a list")
        rows = [_lowered(entry, "a capture") for entry in entries]
        starts = [whole("core:sample_start", row.get("core:sample_start", 0)) for row in rows]
        if starts != sorted(starts):
            raise InputError("its captures are not in the order of core:sample_start")
        first = first if starts[0] >= first else 0  # writers differ on whether indices include it
        if starts[0] > first:
            rows, starts = (
                [{"core:frequency": rows[0].get("core:frequency", 0)}, *rows],
                [first, *starts],
            )
        captures: list[Capture] = []
        headers = 0
        for row, start in zip(rows, starts, strict=True):
            headers += whole("core:header_bytes", row.get("core:header_bytes", 0))
            byte = (start - first) * self._frame + headers
            if captures and byte >= size:  # the recorder was stopped before it wrote these
                break
            frequency = row.get("core:frequency", captures[-1].frequency if captures else 0)
            time = self._time(row, start - first, rows[0], captures)
            captures.append(
                Capture(start - first, byte, time, real("core:frequency", frequency or 0) or None)
            )
        return captures

    def _time(
        self, row: dict[str, Any], start: int, head: dict[str, Any], before: list[Capture]
    ) -> Fraction | None:
        """A capture's time: our recorder's, or else what other recorders say of lost samples."""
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
                whole("core:global_index", r.get("core:global_index", 0)) for r in (row, head)
            )
            return max(now - then, 0) / rate
        if "core:datetime" not in row or "core:datetime" not in head:
            return unbroken
        (late, step), (early, other) = (_parse_datetime(r["core:datetime"]) for r in (row, head))
        step = min(step, other)  # writers drop trailing zeros
        if abs(late - early - unbroken) <= step or late <= early:
            return unbroken
        samples = (late - early) * rate
        if step * rate > Fraction(1, 2):
            warnings.warn(
                f"{self.path}: the capture at sample {start} follows a gap, and its core:datetime "
                "may be too coarse to place it; if ranges jump there, use --find-grid",
                SetupWarning,
                stacklevel=2,
            )
        return round(samples) / rate

    def read(self, start: int, count: int) -> Array:
        """(channels, n) complex64 with a full scale of 1. It stops early at a capture's end."""
        place = bisect.bisect_right(self.captures, start, key=lambda capture: capture.start)
        capture = self.captures[place - 1]
        end = self.captures[place].start if place < len(self.captures) else self.length
        if not hasattr(self, "_file"):
            self._archive = tarfile.open(self._data) if self._member else None  # noqa: SIM115
            inside = (
                self._archive.extractfile(self._member) if self._archive and self._member else None
            )
            self._file = inside or self._data.open("rb")
        self._file.seek(capture.byte + (start - capture.start) * self._frame)
        data = self._file.read(max(min(count, end - start), 0) * self._frame)
        parts = np.frombuffer(data[: len(data) // self._frame * self._frame], self._component)
        with np.errstate(over="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self._component.kind != "f":
            half = 2.0 ** (8 * self._component.itemsize - 1)
            values = ((parts - half if self._component.kind == "u" else values) / half).astype(
                np.float32
            )
        return values.view(np.complex64).reshape(-1, self.channels).T

    def close(self) -> None:
        """Release the file. A later `read` opens it again."""
        if hasattr(self, "_file"):
            self._file.close()
            if self._archive:
                self._archive.close()
            del self._file

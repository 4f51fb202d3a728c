"""Reads recordings of every kind as streams, with their gaps."""

import bisect
import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, reading
from ..support.values import positive, whole
from .file_meta import file_meta_layout, header_beside, is_file_meta
from .raw_files import checked_format, raw_layout
from .recording_names import captures_in, entries_of, head_of
from .sample_layout import Hints, Layout
from .sigmf_archives import is_archive, unpacking
from .sigmf_extension import LiveRun
from .sigmf_meta import file_pair
from .sigmf_reading import archive_layout, metadata_of, pair_layout
from .wav_files import is_wav, wav_layout

_MOST_RECORDINGS = limits.STATIONS * limits.ANTENNAS


def _hints(samp_rate: Any, center_freq: Any, format: Any, channels: Any) -> Hints:
    return Hints(
        None if samp_rate is None else positive("samp_rate", samp_rate, 1e11),
        None if center_freq is None else positive("center_freq", center_freq),
        checked_format(format),
        None if channels is None else whole("channels", channels, 1, 1024),
    )


def _layout(path: Path, member: str | None, hints: Hints) -> Layout:
    """A file's own header counts for more than its name, or than the format that was given."""
    if is_archive(path):
        return archive_layout(path, member, hints)
    if meta := metadata_of(path):
        return pair_layout(meta, hints)
    ending = path.suffix.lower()
    if ending.startswith(".sigmf") and not (hints.format and path.is_file()):
        hint = "; --format reads the samples without it" * path.is_file()
        raise InputError(f"no SigMF metadata: {file_pair(path)[0]} does not exist{hint}")
    if not path.exists():
        raise InputError(f"it does not exist, nor does {file_pair(path)[0]}")
    if not path.is_file():
        raise InputError("it is a folder, a pipe or a device; name the file of a recording")
    if is_file_meta(head := head_of(path)):
        if ending != ".hdr":
            return file_meta_layout(path, None, hints)
        if not (data := path.with_suffix("")).is_file():
            raise InputError(f"its samples are missing: {data} does not exist")
        return file_meta_layout(data, path, hints)
    if is_wav(head):
        return wav_layout(path, hints)
    if header := header_beside(path):
        return file_meta_layout(path, header, hints)
    if ending in (".wav", ".hdr") and not (hints.format and ending == ".wav"):
        raise InputError(f"it does not start as a {ending} file does; it is damaged or misnamed")
    return raw_layout(path, head, hints)


class Recording:
    """Complex samples on disk: SigMF, a File Meta Sink's file, IQ WAV, or a raw capture.

    Args:
        samp_rate: If the recording does not state it.
        member: The metadata file in an archive that holds several.
        format: Of a raw capture whose name does not tell.
        center_freq: Decides between the carriers that a WAV header can mean.
        channels: How many a raw capture interleaves.

    Attributes:
        files: Every path that it reads.
        length: Whole samples in each channel; a last one that is cut short is ignored.
        ours: The fields that our recorder adds to SigMF, without their namespace.
        run: Those of them that repeat the live run, checked.
    """

    def __init__(
        self,
        path: PathLike,
        samp_rate: float | None = None,
        member: str | None = None,
        *,
        format: str | None = None,
        center_freq: float | None = None,
        channels: int | None = None,
    ) -> None:
        hints = _hints(samp_rate, center_freq, format, channels)
        self._opened = ExitStack()
        self._file: Any = None
        with reading(path) as source:
            self.path, self._archived = source, is_archive(source)
            self._layout = layout = _layout(source, member, hints)
            self.files, self.channels, self.captures = (
                layout.files,
                layout.channels,
                layout.captures,
            )
            if hints.channels not in (None, layout.channels):
                raise InputError(f"its header has {layout.channels} channels, not {hints.channels}")
            self.ours, self.run = layout.ours, LiveRun.of(layout.ours)
            self._frame = 2 * layout.component.size * layout.channels
            last = self.captures[-1]
            self.length = last.start + max(layout.size - last.byte, 0) // self._frame
            if not self.length:
                raise InputError("it holds no samples")
            if not (rate := layout.samp_rate or hints.samp_rate):
                raise InputError("it does not state its sample rate; give it with --samp-rate")
            self.samp_rate = rate

    @property
    def center_freq(self) -> float | None:
        """The carrier at the start."""
        return self.captures[0].frequency

    def read(self, start: int, count: int) -> Array:
        """(channels, n) complex64 with a full scale of 1. It stops early at a capture's end."""
        place = bisect.bisect_right(self.captures, start, key=lambda capture: capture.start)
        capture, layout = self.captures[place - 1], self._layout
        end = self.captures[place].start if place < len(self.captures) else self.length
        with reading(self.path), unpacking() if self._archived else nullcontext():
            if self._file is None:
                self._file = (
                    layout.opener(self._opened)
                    if layout.opener
                    else self._opened.enter_context(layout.files[-1].open("rb"))
                )
            self._file.seek(capture.byte + (start - capture.start) * self._frame)
            data = self._file.read(max(min(count, end - start), 0) * self._frame)
        values = layout.component.scaled(data[: len(data) // self._frame * self._frame])
        return values.view(np.complex64).reshape(-1, self.channels).T

    def close(self) -> None:
        """Release the file. A later `read` opens it again."""
        self._opened.close()
        self._file = None


def recordings_in(
    names: PathLike | Sequence[PathLike],
    samp_rate: float | None = None,
    *,
    format: str | None = None,
    center_freq: float | None = None,
    channels: int | None = None,
) -> list[Recording]:
    """All the recordings of some files, patterns, folders, archives and collections, in order.

    One that comes up under two names, such as those of its metadata and its samples, counts once.
    """
    found: list[Recording] = []
    first_name: dict[Any, Path] = {}
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        with reading(name) as source:
            entries = entries_of(source)
            if not 1 <= len(entries) <= 2 * _MOST_RECORDINGS:
                raise InputError(f"it holds {len(entries)} recordings, not 1 to {_MOST_RECORDINGS}")
        for entry in entries:
            recording = Recording(
                entry.path,
                samp_rate,
                entry.member,
                format=format,
                center_freq=center_freq,
                channels=channels,
            )
            identity = *map(os.path.abspath, recording.files), entry.member
            recording.files += entry.listed_in
            if first_name.setdefault(identity, entry.path) == entry.path:
                found.append(recording)
        if source.is_dir() and entries[0].path != source:
            _warn_of_the_rest(source, found)
    return found


def _warn_of_the_rest(folder: Path, found: list[Recording]) -> None:
    read = {path for recording in found for path in recording.files}
    if rest := [path.name for path in captures_in(folder) if path not in read]:
        message = f"{folder}: {', '.join(rest[:3])}{' and more' * (len(rest) > 3)} left out"
        warnings.warn(f"{message}; name the files to mix kinds", SetupWarning, stacklevel=3)

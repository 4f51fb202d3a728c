"""Writes a SigMF recording that can be read at any moment, also after a crash."""

import itertools
import os
import time
from contextlib import suppress
from datetime import datetime, timezone
from fractions import Fraction
from typing import IO, Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import (
    PathLike,
    Replaceable,
    as_path,
    check_unread,
    check_writable,
    is_stream,
    open_growing,
    write_all,
    writing,
)
from ..support.recordings import SIGMF_NAME
from ..support.times import split_time
from .sigmf_meta import NAMESPACE, file_pair, sigmf_package, write_meta

_MOST_WAITING = 64 << 20  # bytes
_FIRST_UNIX_TIME = 10**9  # a smaller time counts from the radio's start


def pair_to_write(path: PathLike) -> tuple[str, str]:
    """As `file_pair`, but a device or a pipe is refused."""
    if is_stream(as_path(path)):
        raise InputError(f"cannot write {path}: SigMF is a pair of files, and this is no file")
    return file_pair(path)


class Recorder:
    """Samples on disk are never ahead of the metadata that describes them.

    After a gap they wait in memory until the metadata is rewritten, which is done a few times a
    second at most: many overflows must not cause more.
    """

    def __init__(
        self,
        path: PathLike,
        samp_rate: float,
        center_freq: float,
        ours: dict[str, Any],
        overwrite: bool,
    ) -> None:
        sigmf_package()
        self._stem = pair_to_write(path)[0].removesuffix(".sigmf-meta")
        self._overwrite = overwrite
        self._opened, self._stale = False, True
        self._choose_names()
        self._rate, self._ours = Fraction(samp_rate), ours
        self._captures: list[dict[str, Any]] = [
            {"core:sample_start": 0, "core:frequency": center_freq}
        ]
        self._outages: dict[int, int] = {}
        self._time: Fraction | None = None  # of the next sample
        self._first_time = Fraction(0)
        self._count = 0
        self._file: IO[bytes] | None = None
        self._waiting = bytearray()
        self._next_meta = 0.0

    def _choose_names(self) -> None:
        for number in itertools.count():
            names = file_pair(f"{self._stem}{f'-{number}' * bool(number)}.sigmf")
            if self._overwrite or not any(map(os.path.lexists, names)):
                break
        self.meta_path, self._data_path = names
        self.check()

    def check(self) -> None:
        """Fail if the files cannot be written, or are in use as an input."""
        for name in () if self._opened else (self.meta_path, self._data_path):
            check_unread(as_path(name))
            own = SIGMF_NAME.search(os.path.realpath(name))  # and no link to another kind of file
            check_writable(Replaceable(name) if own else name)

    def _open(self) -> IO[bytes]:
        if self._opened:
            return open(self._data_path, "ab", buffering=0)
        if self._overwrite:
            return open_growing(Replaceable(self._data_path))
        while True:  # another recorder may have taken the name since
            self._choose_names()
            with suppress(FileExistsError):
                return open(self._data_path, "xb", buffering=0)

    @property
    def time(self) -> Fraction | None:
        """Of the next sample, if it is known."""
        return self._time

    def mark(self, when: Fraction | None, frequency: float | None) -> None:
        """Tell the time or the frequency of the next sample. No news makes no new capture."""
        last = self._captures[-1]
        frequency = last["core:frequency"] if frequency is None else frequency
        unbroken = when is None or (
            self._time is not None and abs(when - self._time) * self._rate < 0.05
        )
        if unbroken and frequency == last["core:frequency"]:
            return
        if self._time is None and when is not None:
            self._first_time = when - self._count / self._rate
        self._time = self._time if unbroken else when
        capture = {"core:sample_start": self._count, "core:frequency": frequency}
        if self._time is not None:
            seconds, fraction = split_time(self._time)
            capture[f"{NAMESPACE}:time"] = [seconds, fraction]
            capture["core:global_index"] = max(
                round((self._time - self._first_time) * self._rate), 0
            )
            if _FIRST_UNIX_TIME < seconds < 10 * _FIRST_UNIX_TIME:
                moment = datetime.fromtimestamp(seconds, timezone.utc)
                capture["core:datetime"] = f"{moment:%Y-%m-%dT%H:%M:%S}.{int(fraction * 1e9):09d}Z"
        if last["core:sample_start"] == self._count:
            self._captures.pop()
        self._captures.append(capture)
        self._stale = True

    def note_outage(self, first: int, until: int) -> None:
        """Record symbols that the station did not send on the grid."""
        if until > first and self._outages.get(first) != until:
            self._outages[first], self._stale = until, True

    def write(self, samples: Array) -> None:
        """Append complex64 samples."""
        if not len(samples):
            return
        self._count += len(samples)
        if self._time is not None:
            self._time += len(samples) / self._rate
        data = np.ascontiguousarray(samples, "<c8").view(np.uint8).data
        if self._file and not self._stale:
            with writing(self._data_path):
                write_all(self._file, data)
            return
        self._waiting += data
        if time.monotonic() >= self._next_meta or len(self._waiting) > _MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        began = time.monotonic()
        if self._file is None:
            with writing(self._data_path):
                self._file = self._open()
            self._opened = True
        ours = self._ours | {"outages": list(self._outages.items())}
        write_meta(
            Replaceable(self.meta_path), {"sample_rate": float(self._rate)}, ours, self._captures
        )
        self._next_meta = began + min(max(0.2, 10 * (time.monotonic() - began)), 2)
        waiting, self._waiting, self._stale = self._waiting, bytearray(), False
        with writing(self._data_path):
            write_all(self._file, waiting)

    def close(self) -> None:
        """Write what waits. A later `write` goes on in the same files."""
        try:
            if self._waiting or (self._file and self._stale):
                self._catch_up()
        finally:
            file, self._file = self._file, None
            if file:
                with writing(self._data_path):
                    file.close()

"""Writes a SigMF recording that can be read at any moment, also after a crash."""

import itertools
import os
import time
from datetime import UTC, datetime
from fractions import Fraction
from typing import IO, Any

from ..support.arrays import Array
from ..support.files import PathLike, check_writable
from ..support.times import split_time
from .sigmf_meta import NAMESPACE, file_pair, sigmf_package, write_meta

_MOST_WAITING = 64 << 20  # bytes
_FIRST_UNIX_TIME = 10**9  # a smaller time counts from the radio's start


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
        self.meta_path, self._data_path = file_pair(path)
        stem = self.meta_path.removesuffix(".sigmf-meta")
        for number in itertools.count(1):
            if overwrite or not any(map(os.path.exists, (self.meta_path, self._data_path))):
                break
            self.meta_path, self._data_path = file_pair(f"{stem}-{number}")
        check_writable(self.meta_path)
        self._rate, self._ours = Fraction(samp_rate), ours
        self._captures: list[dict[str, Any]] = [
            {"core:sample_start": 0, "core:frequency": center_freq}
        ]
        self._outages: dict[int, int] = {}
        self._time: Fraction | None = None  # of the next sample
        self._first_time = Fraction(0)
        self._count = 0
        self._file: IO[bytes] | None = None
        self._opened, self._stale = False, True
        self._waiting = bytearray()
        self._next_meta = 0.0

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
                moment = datetime.fromtimestamp(seconds, UTC)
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
        data = samples.astype("<c8", copy=False).data
        if self._file and not self._stale:
            self._file.write(data)
            self._file.flush()
            return
        self._waiting += data
        if time.monotonic() >= self._next_meta or len(self._waiting) > _MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        began = time.monotonic()
        if self._file is None:
            self._file = open(self._data_path, "ab" if self._opened else "wb")  # noqa: SIM115
            self._opened = True
        ours = self._ours | {"outages": list(self._outages.items())}
        write_meta(self.meta_path, {"sample_rate": float(self._rate)}, ours, self._captures)
        self._next_meta = began + min(max(0.2, 10 * (time.monotonic() - began)), 2)
        self._file.write(self._waiting)
        self._file.flush()
        self._waiting, self._stale = bytearray(), False

    def close(self) -> None:
        """Write what waits. A later `write` goes on in the same files."""
        if self._waiting or (self._file and self._stale):
            self._catch_up()
        if self._file:
            self._file.close()
            self._file = None

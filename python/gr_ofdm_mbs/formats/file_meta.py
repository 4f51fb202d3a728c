"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..support.errors import InputError, SetupWarning
from ..support.times import exact_time
from ..support.values import positive, real, whole
from .pmt_bytes import PmtReader
from .sample_layout import Capture, Component, Hints, Layout

_FIXED_BYTES = 149  # of a header; a dictionary of the stream's other tags follows
_MOST_HEADER_BYTES = 1 << 20
_MOST_CAPTURES = 1_000_000
_START = re.compile(
    rb"[\x07\x09]\x07\x02\x00[\x04-\x07](strt|bytes|rx_rate|rx_time|cplx|type|size|version)"
)
_TYPES = [Component("i", size) for size in (1, 2, 4, 4, 8)] + [Component("f", 4), Component("f", 8)]
_SAME_SAMPLE = 0.05  # a time this near the expected one is no gap


@dataclass(frozen=True)
class _Segment:
    byte: int  # at which its samples start, in the file that holds them
    size: int
    component: Component
    rate: float
    time: Fraction
    frequency: float | None


def is_file_meta(head: bytes) -> bool:
    """Whether a header starts so."""
    return bool(_START.match(head))


def header_beside(path: Path) -> Path | None:
    """The detached header of a file of samples."""
    for header in filter(Path.is_file, (Path(f"{path}.hdr"), Path(f"{path}.HDR"))):
        with header.open("rb") as file:
            if is_file_meta(file.read(16)):
                return header
    return None


def file_meta_layout(data: Path, header: Path | None, hints: Hints) -> Layout:
    """Of `data`, whose headers are inline unless `header` holds them.

    Only gaps and retunings start a capture, and captures count bytes without the headers.
    """
    total = data.stat().st_size
    captures: list[Capture] = []
    count, before = 0, None
    with (header or data).open("rb") as file:
        for segment in _segments(file, total, inline=not header):
            frame = 2 * segment.component.size
            # The block's default rate of 1 says nothing.
            rate = segment.rate if segment.rate != 1 else hints.samp_rate
            time = segment.time
            if before:
                _check_alike(before, segment, count)
                last = captures[-1]
                unbroken = (last.time or 0) + (count - last.start) / Fraction(rate or 1)
                if (
                    _carried_on(before, segment)
                    or abs(time - unbroken) * (rate or 1) < _SAME_SAMPLE
                ):
                    time = unbroken
            if not before or time != unbroken or segment.frequency != last.frequency:
                captures.append(Capture(count, count * frame, time, segment.frequency))
            if len(captures) > _MOST_CAPTURES:
                raise InputError(f"it has over {_MOST_CAPTURES:,} gaps and retunings")
            count, before = count + segment.size // frame, segment
    if not before:
        raise InputError("it holds no samples")
    if header and (rest := total - count * frame) >= frame:
        message = (
            f"{data}: {header.name} does not describe the last {rest} bytes; they are left out"
        )
        warnings.warn(message, SetupWarning, stacklevel=2)
    if paced := _pace(captures):
        if math.isclose(paced, hints.samp_rate or 0, rel_tol=1e-7):
            rate, captures = hints.samp_rate, captures[:1]
        elif len(captures) > 2:
            warnings.warn(
                f"{data}: its times run as at {paced:.9g} S/s, not at its stated rate; if the sink "
                f"had a Relative Rate Change, give --samp-rate {paced:.9g}",
                SetupWarning,
                stacklevel=2,
            )
    layout = Layout((data,), before.component, rate, captures, count * frame)
    if header:
        return replace(layout, files=(header, data))
    return replace(layout, opener=partial(_WithoutHeaders, data, total))


def _pace(captures: list[Capture]) -> float | None:
    """The rate at which all the gaps would vanish, if there is one and the times start at 0.

    Without an `rx_rate` tag, the sink applies its relative rate to the times but not to the rate.
    """
    first, *later = captures
    if first.time or not later or any(c.frequency != first.frequency for c in later):
        return None
    rates = [float(c.start / c.time) if c.time else math.nan for c in later]
    return rates[0] if all(math.isclose(rate, rates[0]) for rate in rates) else None


def _check_alike(before: _Segment, segment: _Segment, start: int) -> None:
    if segment.component != before.component:
        raise InputError(f"the type of its samples changes at sample {start}")
    if not math.isclose(segment.rate, before.rate, rel_tol=1e-7):
        raise InputError(
            f"its sample rate changes from {before.rate:.9g} to {segment.rate:.9g} at sample "
            f"{start}; record each rate in a file of its own"
        )


def _carried_on(before: _Segment, segment: _Segment) -> bool:
    """Whether the sink made up this segment's time, so that it tells of no gap.

    After a full segment the sink adds that segment's duration. After any tag but `rx_time` it
    repeats the last time unchanged, and all later ones lag until the next `rx_time`.
    """
    elapsed = (segment.time - before.time) * Fraction(before.rate)
    return not elapsed or abs(elapsed - before.size // (2 * before.component.size)) < _SAME_SAMPLE


def _segments(file: IO[bytes], total: int, inline: bool) -> Iterator[_Segment]:
    """Those that hold samples, from the file of headers. The samples' file has `total` bytes."""
    place = byte = 0
    while byte < total and (found := _header_at(file, place)):
        length, segment = found
        place += length
        byte = place if inline else byte
        file.seek(place)
        # The sink sets a segment's size when it ends, which a killed flowgraph's last never does.
        unfinished = not segment.size and not is_file_meta(file.read(16))
        size = total - byte if unfinished else min(segment.size, total - byte)
        if size >= 2 * segment.component.size:
            yield replace(segment, byte=byte, size=size)
        byte += size
        place += size * inline


def _header_at(file: IO[bytes], place: int) -> tuple[int, _Segment] | None:
    """A header's length and content; None if the file ends within it."""
    file.seek(place)
    if len(fixed := file.read(_FIXED_BYTES)) < _FIXED_BYTES:
        return None
    try:
        fields = PmtReader(fixed).dictionary()
        length = whole("strt", fields["strt"], _FIXED_BYTES, _MOST_HEADER_BYTES)
        if len(extra := file.read(length - _FIXED_BYTES)) < length - _FIXED_BYTES:
            return None
        tags = PmtReader(extra).dictionary() if extra else {}
        version, size = whole("version", fields["version"]), whole("bytes", fields["bytes"])
        item = whole("size", fields["size"], 1)
        component = _TYPES[whole("type", fields["type"], 0, len(_TYPES) - 1)]
        rate = positive("rx_rate", fields["rx_rate"], 1e11)
        time = exact_time("rx_time", fields["rx_time"])
        frequency = real("rx_freq", tags.get("rx_freq", 0)) or None
        if size % item:
            raise ValueError("its segment ends within an item")
        is_complex = fields["cplx"]
    except (ValueError, KeyError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"the File Meta header at byte {place} is damaged: {cause}") from None
    _check_items(version, component, item, is_complex)
    return length, _Segment(0, size, component, rate, time, frequency)


def _check_items(version: int, component: Component, item: int, is_complex: Any) -> None:
    if version:
        raise InputError(f"its File Meta headers have version {version}; only 0 is read")
    # GRC's block has no complex integers: sc16 goes into it as shorts with a vector length of 2.
    if not is_complex and (component.kind == "f" or item != 2 * component.size):
        raise InputError(
            "its samples are real; the File Meta Sink needs the type complex, or short with a "
            "vector length of 2"
        )
    if item != 2 * component.size:
        raise InputError(
            f"its items have {item} bytes, but a sample of its type has {2 * component.size}; "
            "record a stream, not vectors, and state its type to the File Meta Sink"
        )


class _WithoutHeaders:
    """An inline file's samples as one run of bytes. It walks the headers, and keeps no list."""

    def __init__(self, path: Path, total: int, opened: ExitStack) -> None:
        self._file, self._total = opened.enter_context(path.open("rb")), total
        self._rewind()

    def _rewind(self) -> None:
        self._later = _segments(self._file, self._total, inline=True)
        self._segment, self._passed = next(self._later, None), 0

    def seek(self, place: int) -> None:
        if place < self._passed:
            self._rewind()
        self._place = place

    def read(self, count: int) -> bytes:
        pieces = []
        while count and self._segment:
            within = self._place - self._passed
            if within >= self._segment.size:
                self._passed += self._segment.size
                self._segment = next(self._later, None)
                continue
            self._file.seek(self._segment.byte + within)
            if not (piece := self._file.read(min(count, self._segment.size - within))):
                break
            pieces.append(piece)
            self._place, count = self._place + len(piece), count - len(piece)
        return b"".join(pieces)

"""IQ in WAV files: each pair of audio channels is I and Q of one channel."""

import re
import struct
import warnings
from fractions import Fraction
from pathlib import Path
from typing import IO

from ..support.errors import InputError, SetupWarning
from .sample_layout import Capture, Component, Hints, Layout

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS, _MOST_CHUNK_BYTES = 1000, 1 << 16  # the latter of those that are read
_WRAP = 1 << 32  # sizes and the auxi chunk's frequency have 32 bits
_HIGHEST_TUNING = 6e9  # of the radios that SDR programs drive
_NAMED = re.compile(r"(?i)(?:SDRSharp|HDSDR|SDRuno|baseband)_(?:\w*?_)?(\d{1,12})(k?)Hz")


def is_wav(head: bytes) -> bool:
    """Whether a file that starts so is a WAV file."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def wav_layout(path: Path, hints: Hints) -> Layout:
    """Of a RIFF or RF64 file."""
    with path.open("rb") as file:
        chunks, start, end = _chunks(file, path.stat().st_size)
    component, channels, rate = _sample_type(chunks.get(b"fmt ", b""))
    if hints.samp_rate and abs(hints.samp_rate - rate) < 1:  # the header has whole hertz
        rate = hints.samp_rate
    frequency = _frequency(path, chunks.get(b"auxi", b""), hints.center_freq)
    captures = [Capture(0, start, Fraction(0), frequency)]
    return Layout((path,), component, rate or None, captures, end, channels)


def _chunk_at(file: IO[bytes], place: int) -> tuple[bytes, int, int] | None:
    """The name, first byte and size of the chunk at `place`, or after a byte of padding there."""
    file.seek(place)
    head = file.read(9)
    pad = head[:1] == b"\0"  # due after a chunk of odd size, but some writers leave it out
    name, size = head[pad : pad + 4], head[pad + 4 : pad + 8]
    if len(size) < 4 or not re.fullmatch(rb"\w[\w ]{3}", name):
        return None
    return name, place + pad + 8, int.from_bytes(size, "little")


def _chunks(file: IO[bytes], total: int) -> tuple[dict[bytes, bytes], int, int]:
    """The chunks that describe the samples, and the bytes at which those start and end."""
    chunks: dict[bytes, bytes] = {}
    place, samples = 12, None
    for _ in range(_MOST_CHUNKS):
        if place >= total or not (chunk := _chunk_at(file, place)):
            break
        name, start, size = chunk
        place = start + size
        if name == b"data" and not samples:
            if size == _WRAP - 1 and b"ds64" in chunks:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            place = _end_of_data(file, start + size, total)
            samples = start, place
        elif name in (b"fmt ", b"ds64", b"auxi"):
            file.seek(start)
            chunks[name] = file.read(min(size, _MOST_CHUNK_BYTES))
    if not samples:
        raise InputError("the WAV file is damaged or cut short: it has no data chunk")
    return chunks, *samples


def _end_of_data(file: IO[bytes], stated: int, total: int) -> int:
    """The stated end, if the file's end or another chunk follows it.

    Otherwise the size has wrapped at 4 GiB, or the writer was stopped before it could set it.
    """
    if stated <= total:
        for end in (stated, stated + (total - stated) // _WRAP * _WRAP):
            after = _chunk_at(file, end)
            if total - end <= 1 or (after and 0 <= total - after[1] - after[2] < _MOST_CHUNK_BYTES):
                return end
    return total


def _sample_type(fmt: bytes) -> tuple[Component, int, float]:
    """The type of I and Q, the complex channels and the rate."""
    if len(fmt) < 16:
        raise InputError("the WAV file is damaged: it has no whole fmt chunk")
    code, lanes, rate, _, frame, bits = struct.unpack_from("<HHIIHH", fmt)
    if code == _EXTENSIBLE:
        code = int.from_bytes(fmt[24:26], "little")
    if code not in (_PCM, _FLOAT):
        raise InputError(f"its samples are compressed (WAV format {code}); save PCM or float")
    if lanes % 2 or not 2 <= lanes <= 2048:
        raise InputError(
            f"it has {lanes} audio channel{'s' * (lanes != 1)}; the radar needs pairs of I and Q"
        )
    size, rest = divmod(frame, lanes)
    if rest or size not in ((4, 8) if code == _FLOAT else (1, 2, 3, 4)) or bits > 8 * size:
        raise InputError(
            f"the WAV file is damaged: {lanes} channels of {bits} bits in {frame} bytes"
        )
    kind = "f" if code == _FLOAT else "u" if size == 1 else "i"
    return Component(kind, size), lanes // 2, float(rate)


def _frequency(path: Path, auxi: bytes, given: float | None) -> float | None:
    """The carrier, from the auxi chunk or else from a name that an SDR program gave."""
    match = _NAMED.match(path.name)
    named = float(match[1]) * (1000 if match[2] else 1) if match else None
    text = auxi.replace(b"\0", b"")  # SDR Console writes XML, in UTF-16
    if text.lstrip(b"\xff\xfe\xef\xbb\xbf").startswith((b"<?xml", b"<SDR")):
        found = re.search(rb'RadioCenterFreq="(\d{1,12}(\.\d+)?)"', text)
        return (float(found[1]) if found else named) or None
    stored = int.from_bytes(auxi[32:36], "little") if len(auxi) >= 36 else 0  # after two dates
    if stored in (0, _WRAP // 2 - 1, _WRAP // 2, _WRAP - 1):  # not set, or too high to store
        return named or None
    for other in filter(None, (named, given)):
        unwrapped = stored + max(round((other - stored) / _WRAP), 0) * _WRAP
        if abs(unwrapped - other) <= 1e-2 * other:
            return float(unwrapped)
    if stored + _WRAP <= _HIGHEST_TUNING:
        warnings.warn(
            f"{path}: its carrier is taken as {stored} Hz, but its header would say the same of "
            f"{stored + _WRAP} Hz; give --center-freq",
            SetupWarning,
            stacklevel=2,
        )
    return float(stored)

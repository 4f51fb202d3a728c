"""Captures that hold nothing but samples, and the check that they are of the stated type."""

import re
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.values import choice
from .sample_layout import Capture, Component, Hints, Layout

FORMATS = {
    "fc32": Component("f", 4),
    "sc16": Component("i", 2),
    "sc8": Component("i", 1),
    "u8": Component("u", 1),
    "fc64": Component("f", 8),
}
# Other names of the formats, which also serve as endings.
_NAMES = {name: name for name in FORMATS} | {
    name: format
    for format, names in {
        "fc32": "cf32 cf32_le cfile complex64",
        "sc16": "cs16 ci16 ci16_le",
        "sc8": "cs8 ci8",
        "u8": "cu8 uc8",
        "fc64": "cf64 cf64_le complex128",
    }.items()
    for name in names.split()
}
# Words of GRC and rx_samples_to_file. As endings, programs disagree on them.
_WORDS = {"complex": "fc32", "float": "fc32", "short": "sc16", "double": "fc64"}
_WORDS |= {"float32": "fc32", "int16": "sc16", "int8": "sc8", "uint8": "u8"}
_GQRX = re.compile(r"(?i)gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,10})_fc\.raw")
_OTHER_FILES = {
    b"\x93NUMPY": "a NumPy",
    b"MATLAB ": "a MATLAB",
    b"\x89HDF\r\n": "an HDF5",
    b"fLaC\0": "a FLAC",
    b"OggS\0": "an Ogg",
    b"PK\x03\x04": "a zip",
    b"RIFX": "a big-endian WAV",
    b"riff.\x91": "a Wave64",
}

_RIVALS = FORMATS | {
    f"big-endian {name}": Component(part.kind, part.size, ">")
    for name, part in FORMATS.items()
    if part.size > 1
}
_WINDOWS, _WINDOW_BYTES = 32, 1024
_OUTLIERS = 0.02  # the share of values that need not follow the bell curve
_DOUBTFUL, _WRONG = 0.15, 1.0  # bits in each byte that another format saves
_RANDOM = 7.5  # bits in each byte, above which a format has found no order in the file


def checked_format(value: Any) -> str | None:
    """One of `FORMATS`, from any of its names."""
    if value is None:
        return None
    word = str(value).strip().lower().lstrip(".")
    return (_NAMES | _WORDS).get(word) or choice("format", value, FORMATS)


def format_by_name(path: Path) -> str | None:
    """The format that a file's name tells."""
    return "fc32" if _GQRX.fullmatch(path.name) else _NAMES.get(path.suffix.lower()[1:])


def raw_layout(path: Path, head: bytes, hints: Hints) -> Layout:
    """Of a file that starts with `head`, and has no header that we read."""
    if other := next((name for mark, name in _OTHER_FILES.items() if head.startswith(mark)), None):
        raise InputError(f"this is {other} file; save the samples raw, as SigMF or as plain WAV")
    if not head:
        raise InputError("it holds no samples")
    if len(head) >= 32 and re.fullmatch(rb"[\t\n\r -~]*\n[\t\n\r -~]*", head):
        raise InputError("this is text, not a recording")
    if not (format := hints.format or format_by_name(path)):
        raise InputError(
            "its name does not tell the type of its samples; give --format fc32, sc16, sc8 or u8. "
            "UHD's rx_samples_to_file writes sc16 by default, and a complex File Sink fc32"
        )
    check_type(path, FORMATS[format])
    named = _GQRX.fullmatch(path.name)
    frequency, rate = (float(named[1]) or None, float(named[2])) if named else (None, None)
    captures = [Capture(0, 0, Fraction(0), frequency)]
    return Layout(
        (path,), FORMATS[format], rate, captures, path.stat().st_size, hints.channels or 1
    )


def check_type(path: Path, component: Component) -> None:
    """Refuse samples that are plainly of another type, and warn of those that seem to be.

    A receiver's I and Q follow roughly one bell curve. Read as the right type they take the
    fewest bits to describe with such a curve; read as a wrong one they are close to random bytes.
    """
    stated = next((name for name, rival in _RIVALS.items() if rival == component), None)
    if not stated or not (windows := _windows(path)):
        return
    bits = {
        name: np.median([_bits_per_byte(window, rival) for window in windows])
        for name, rival in _RIVALS.items()
    }
    best = min(bits, key=lambda name: bits[name])
    doubt = f"its samples look like {best}, not {stated}; " + (
        f"read it as a raw capture with --format {best}"
        if best in FORMATS
        else "describe it in SigMF, with a core:datatype that ends in _be"
    )
    if bits[stated] - bits[best] > _WRONG and bits[stated] > _RANDOM:
        raise InputError(doubt)
    if bits[stated] - bits[best] > _DOUBTFUL:
        warnings.warn(f"{path}: {doubt}", SetupWarning, stacklevel=2)


def _windows(path: Path) -> list[bytes]:
    """Pieces from all over the file, without their stretches of silence."""
    count = path.stat().st_size // _WINDOW_BYTES
    pieces = []
    with path.open("rb") as file:
        for place in np.linspace(0, count - 1, min(count, _WINDOWS)):
            file.seek(int(place) * _WINDOW_BYTES)
            rows = np.frombuffer(file.read(_WINDOW_BYTES), np.uint8).reshape(-1, 16)
            pieces.append(rows[(rows != rows[:, :1]).any(axis=1)].tobytes())
    return [piece for piece in pieces if len(piece) >= _WINDOW_BYTES // 2]


def _bits_per_byte(data: bytes, component: Component) -> float:
    """The length of a code for `data`, under a normal distribution with an offset and outliers.

    Numbers of several bytes may also be clipped, and so heaped at their two extremes.
    """
    numbers = component.numbers(data).reshape(-1, 2)
    # A converter with fewer bits leaves the lowest ones zero.
    used = int(np.bitwise_or.reduce(numbers.view(f"{component.order}u{component.size}"), None))
    step = float(used & -used or 1)
    with np.errstate(all="ignore"):
        values = numbers.astype(float)
        off = values - np.median(np.nan_to_num(values), axis=0)
        if component.kind == "f":  # small integers, read as floats, are subnormal or NaN
            usual = np.isfinite(off) & (np.abs(values) >= np.finfo(numbers.dtype).tiny)
            steps = step * np.spacing(np.abs(numbers)).astype(float)
            spread = 1.5 * np.median((np.abs(off) + steps / 4)[usual]) if usual.any() else 1
            chance = np.where(
                usual, steps * _bell(off, spread), (values == 0) * np.mean(values == 0)
            )
        else:
            chance = step * _bell(off, max(np.sqrt(np.mean(off**2)), step / 2))
        if component.size > 1:
            rails = (values == values.max()) | (values == values.min())
            chance = (1 - rails.mean()) * np.nan_to_num(chance) + rails * rails.mean() / 2
    chance = (1 - _OUTLIERS) * np.nan_to_num(chance).clip(0, 1) + _OUTLIERS / 256.0**component.size
    return float(-np.log2(chance).mean() / component.size)


def _bell(values: Array, spread: Any) -> Array:
    return np.exp(-((values / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))

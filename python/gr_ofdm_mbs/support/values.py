"""Checks of single values, as they arrive from a shell, TOML, GRC or Python."""

import difflib
import math
import re
import reprlib
import warnings
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

from .errors import InputError, SetupWarning

_PREFIXES = {"": "", "k": "e3", "M": "e6", "G": "e9"}
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    "\u201c\u201d\u2018\u2019\u2212\u00a0\u202f\u2009", "\"\"''-   ", "\u200b\ufeff\x1a"
)


def plain_text(text: str) -> str:
    """With plain quotes, minus signs and spaces in place of a word processor's."""
    return text.translate(_TYPOGRAPHY)


def shown(value: object) -> str:
    """A value for an error message: on one line, and short."""
    try:
        return " ".join(reprlib.repr(value).split())
    except ValueError:  # Python will not print an integer of thousands of digits
        return "one of thousands of digits"


def is_list(value: Any) -> bool:
    """Whether it is a list, a tuple or an array, and so no text, table or single number."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _numpy_kind(value: object) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if type(value) is float and low <= value <= high and math.isfinite(value):
        return value  # reports bring thousands
    try:
        if isinstance(value, bool | complex) or _numpy_kind(value) in ("b", "c"):
            raise TypeError
        number = float(plain_text(value) if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        hint = " (use a decimal point)" if isinstance(value, str) and "," in value else ""
        raise InputError(f"{name} must be a number, not {shown(value)}{hint}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}")
    if number < low:
        raise InputError(f"{name} must be at least {low:.12g}, not {number:.12g}")
    if number > high:
        raise InputError(f"{name} must be at most {high:.12g}, not {number:.12g}")
    return number


def positive(name: str, value: Any, high: float = 1e15) -> float:
    """A finite number above zero. Text may end as GNU Radio's tools allow: 20M, 5.8 GHz."""
    if isinstance(value, str) and (
        typed := re.fullmatch(r"(\d+(?:\.\d*)?) ?([kMG]?)(?:Hz)?", plain_text(value).strip())
    ):
        value = typed[1] + _PREFIXES[typed[2]]
    number = real(name, value, high=high)
    if number < 1e-15:
        raise InputError(f"{name} must be above 0, not {number:g}")
    return number


def in_hertz(samp_rate: Any, center_freq: Any) -> tuple[float, float]:
    """A radio's rate and carrier, with a warning on each that no radio has, unless in MHz."""
    rate, carrier = positive("samp_rate", samp_rate, 1e11), positive("center_freq", center_freq)
    for name, value, least, usual in (
        ("samp_rate", rate, 1e4, "20 MS/s is 20e6"),
        ("center_freq", carrier, max(rate / 2, 1e6), "5.8 GHz is 5.8e9"),
    ):
        if value < least:
            message = f"{name} is {value:.9g} Hz; it must be in Hz, not in MHz or GHz: {usual}"
            warnings.warn(message, SetupWarning, stacklevel=1)  # from one place, and so once
    return rate, carrier


def whole(name: str, value: Any, low: int = 0, high: int = 2**53) -> int:
    """An integer from `low` to `high`. Whole-valued floats serve, since GRC makes them."""
    number = real(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:.12g}")
    # A float holds no more than 53 bits.
    digits = isinstance(value, str) and re.fullmatch(r"\d{1,30}", value.strip())
    exact = int(value if digits or isinstance(value, Integral) else number)
    if exact > high:
        raise InputError(f"{name} must be at most {high}, not {exact}")
    return exact


def flag(name: str, value: Any) -> bool:
    """True or false, also as 0, 1 or a word."""
    word = _plain(value)
    if word in ("true", "yes", "on", "1", "1.0"):
        return True
    if word in ("false", "no", "off", "0", "0.0"):
        return False
    raise InputError(f"{name} must be true or false, not {shown(value)}")


def _plain(word: object) -> str:
    text = shown(word) if isinstance(word, int | list | dict) else str(word)
    return plain_text(text).strip().lower().replace("-", "_").replace(" ", "_")


def suggestion(word: object, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    plain = _plain(word)[:80]
    names = {_plain(name): name for name in known}
    close = difflib.get_close_matches(plain, list(names), 1, 0.6)
    close = close or [name for name in names if len(plain) > 2 and plain in name]
    return f"did you mean '{names[close[0]]}'?" if close else f"choose from {', '.join(known)}"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of `options`, in any letter case."""
    for option in options:
        if _plain(option) == _plain(value):
            return option
    raise InputError(f"unknown {name} {shown(value)}; {suggestion(value, options)}")


def table(name: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    """A mapping with its keys in their standard spelling. Unknown and repeated keys are errors."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table of keys and values, not {shown(given)}")
    result: dict[str, Any] = {}
    for key, value in given.items():
        plain = _plain(key)
        if plain not in known:
            raise InputError(f"unknown key {shown(key)} in {name}; {suggestion(key, known)}")
        if plain in result:
            raise InputError(f"{name} gives '{plain}' twice")
        result[plain] = value
    return result


def format_version(kind: str, value: Any, newest: int) -> int:
    """The version of a stored format, if this release can read it."""
    version = whole("format_version", value, 1)
    if version > newest:
        raise InputError(
            f"this {kind} has format version {version}, newer than this release reads "
            f"({newest}); upgrade gr-ofdm-mbs"
        )
    return version

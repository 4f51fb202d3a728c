"""Carrier lists as people type them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.values import shown, whole

_NUMBER = r"[-+]?\d{1,12}(?:\.\d+)?"
# A hyphen with a space before it and none after is a sign: "3 -5" is two carriers.
_RANGE_MARK = r"\s*(?:\.{2,3}=?|\u2026|:|to|\u2013|\u2014)\s*|-\s*|\s+-\s+"
_ITEM = re.compile(
    rf"""(?:(?:np\.|numpy\.)?a)?range\s*\(\s*(?P<arguments>{_NUMBER}(?:\s*,\s*{_NUMBER}){{0,2}})\s*\)
       | (?P<first>{_NUMBER})
         (?:(?:{_RANGE_MARK})(?P<last>{_NUMBER}))?(?![\d.:a-z-])
       | (?:list|tuple|set)(?=\s*\()
       | [\s,;+*()\[\]{{}}'"]""",
    re.VERBOSE,
)


def _ranges_in_text(name: str, text: str) -> Iterator[range]:
    text = text.strip().lower().replace("\u2212", "-")
    text = re.sub(r"(?<![\d\s])\s*\u2013(?=\d)|^\u2013", "-", text)  # a dash typed as a sign
    if text.strip("'\"") == "none":
        return
    position = 0
    while position < len(text):
        item = _ITEM.match(text, position)
        if item is None or (item[0] == "*" and re.search(r"[\d\])]\s*$", text[:position])):
            raise InputError(
                f"{name}: cannot read {shown(text[position:])}; write carriers like "
                "'-8..-5, 0, 12', or 'none'"
            )
        position = item.end()
        if item["arguments"]:
            arguments = [whole(name, part, -(2**53)) for part in item["arguments"].split(",")]
            if arguments[2:] == [0] or not range(*arguments):
                raise InputError(f"{name}: {item[0]} is empty")
            yield range(*arguments)
        elif item["first"]:
            first = whole(name, item["first"], -(2**53))
            last = whole(name, item["last"] or first, -(2**53))
            if last < first:
                raise InputError(f"{name}: {item[0]} runs backwards; write {last}..{first}")
            yield range(first, last + 1)


def _ranges(name: str, value: Any, depth: int = 0) -> Iterator[range]:
    if isinstance(value, str):
        yield from _ranges_in_text(name, value)
    elif isinstance(value, range):
        yield value
    elif isinstance(value, Iterable) and getattr(value, "ndim", 1) and depth < 4:
        if isinstance(value, dict) or getattr(getattr(value, "dtype", None), "kind", "") == "b":
            raise InputError(f"{name} must list carriers, not {shown(value)}")
        for item in value:
            yield from _ranges(name, item, depth + 1)
    elif value is not None:
        carrier = whole(name, value, -(2**53))
        yield range(carrier, carrier + 1)


def parse_carriers(name: str, value: Any, fft_len: int) -> tuple[int, ...]:
    """Sorted signed carriers from text, numbers, ranges or lists of them; FFT bins serve too."""
    half = fft_len // 2
    carriers: set[int] = set()
    listed = 0
    for span in _ranges(name, value):
        for end in (span[0], span[-1]) if span else ():
            if not -half <= end < fft_len:
                raise InputError(
                    f"{name}: carrier {end} is outside an fft_len of {fft_len}; use "
                    f"{-half}..{fft_len - half - 1}, or FFT bins 0..{fft_len - 1}"
                )
        listed += max(len(span), 1)
        if listed > 8 * limits.FFT_LEN:
            raise InputError(f"{name} lists more than {8 * limits.FFT_LEN} carriers")
        carriers.update((carrier + half) % fft_len - half for carrier in span)
    return tuple(sorted(carriers))


def format_carriers(carriers: Iterable[int]) -> str:
    """The shortest text that `parse_carriers` reads back."""
    runs: list[list[int]] = []
    for carrier in sorted(carriers):
        if runs and carrier == runs[-1][1] + 1:
            runs[-1][1] = carrier
        else:
            runs.append([carrier, carrier])
    return ",".join(f"{a}" if a == b else f"{a}..{b}" for a, b in runs) or "none"

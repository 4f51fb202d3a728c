"""Carrier lists as people type them."""

import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.values import plain_text, shown, whole

_NUMBER = r"[-+]?\d{1,12}(?:\.\d+|\.(?!\.))?"
# A hyphen with a space before it and none after is a sign: "3 -5" is two carriers.
_RANGE_MARK = r" ?(?:\.{2,3}=?|\u2026|:|to|\u2013|\u2014) ?|- ?| - "
# A plus or a star passes where Python joins lists with it, but not as arithmetic.
_ITEM = re.compile(
    rf"(?:(?:np\.|numpy\.)?a)?range ?\( ?(?P<arguments>{_NUMBER}(?: ?, ?{_NUMBER}){{0,2}}) ?\)"
    rf"|(?P<first>{_NUMBER})(?:(?:{_RANGE_MARK})(?P<last>{_NUMBER}))?(?![\d.:a-z+-]| ?\*)"
    r"|(?:list|tuple|set)(?= ?\()"
    r"|[+*](?= ?[a-z(\[{])"
    r"|[ ,;()\[\]{}'\"]+"
)
_INNER_PAIR = re.compile(
    rf"(?<![a-z])(?<![a-z] )(?=[\[(]({_NUMBER}) ?, ?({_NUMBER})[\])])"
    r"(?:(?<=[\[,])|(?<=[\[,] )|[^\])]*[\])] ?,)"
)


def _refuse_pair(name: str, first: Any, last: Any) -> None:
    """Two carriers in a list of their own could as well be the ends of a range."""
    first, last = (whole(name, end, -(2**53)) for end in (first, last))
    if last > first + 1:
        raise InputError(
            f"{name}: [{first}, {last}] could be a range or two carriers; write "
            f"'{first}..{last}', or list them without the inner brackets"
        )


def _plain_text(name: str, text: str) -> str:
    if len(text) > limits.TYPED_BYTES:
        raise InputError(f"{name} is longer than the limit of {limits.TYPED_BYTES} characters")
    text = " ".join(plain_text(text).lower().split())
    text = re.sub(r"(?<!\d)\u2013(?=\d)", "-", text)  # a dash typed as a sign
    if any(text.count(opening) != text.count(closing) for opening, closing in ("()", "[]", "{}")):
        raise InputError(
            f"{name}: the brackets of {shown(text)} do not match; a range is written 1..5, "
            "and includes both ends"
        )
    for pair in _INNER_PAIR.finditer(text):
        _refuse_pair(name, *pair.groups())
    return text


def _ranges_in_text(name: str, text: str) -> Iterator[range]:
    text = _plain_text(name, text)
    if text.strip("'\"") == "none":
        return
    position = 0
    while position < len(text):
        item = _ITEM.match(text, position)
        if item is None:
            raise InputError(
                f"{name}: cannot read {shown(text[position:])}; write carriers like "
                "'-8..-5, 0, 12', 'range(0, 9, 2)' or 'none'"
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
        if not value and value.start != value.stop:
            raise InputError(f"{name}: {value} runs backwards")
        yield value
    elif isinstance(value, Iterable) and getattr(value, "ndim", None) != 0 and depth < 4:
        if isinstance(value, dict | bytes):
            raise InputError(f"{name} must list carriers, not {shown(value)}")
        inner_pair = depth and isinstance(value, list | tuple) and len(value) == 2
        if inner_pair and all(isinstance(end, Real) for end in value):
            _refuse_pair(name, *value)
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

"""When each capture of another tool's SigMF recording starts, and so which samples were lost."""

import re
import warnings
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..support.errors import InputError, SetupWarning
from ..support.values import shown, whole

_LEAP = re.compile(r"(?<=[T ]\d\d:\d\d:)60|(?<=T\d{4})60")


def capture_times(
    path: Path, rows: list[dict[str, Any]], starts: list[int], samp_rate: float
) -> list[Fraction]:
    """Seconds from the first capture to each, by core:global_index, or else by core:datetime."""

    def warn(start: int, doubt: str) -> None:
        message = f"{path}: the capture at sample {start} {doubt}; if ranges jump there, use "
        warnings.warn(f"{message}--find-grid", SetupWarning, stacklevel=2)

    rate, stated = Fraction(samp_rate), ["core:global_index" in row for row in rows]
    indices = [
        whole("core:global_index", row.get("core:global_index", start), 0, 2**63)
        for row, start in zip(rows, starts, strict=True)
    ]
    stamps = _Stamps(rows)
    places, indexed, counted = [0], 0, any(stated)  # in samples, with the lost ones
    for k in range(1, len(rows)):
        place = unbroken = places[-1] + starts[k] - starts[k - 1]
        by_index = places[indexed] + indices[k] - indices[indexed] if counted else unbroken
        if by_index > unbroken:
            place = by_index
        elif not stated[k] and (dated := stamps.since_first(k)):
            elapsed, step = dated
            stamped = places[stamps.first] + elapsed * rate
            if stamped - unbroken > step * rate:  # a stamp that is early cannot mean lost samples
                place = round(stamped)
                if step * rate > Fraction(1, 2):
                    warn(
                        starts[k],
                        "follows a gap, and its core:datetime may be too coarse to place it",
                    )
        elif by_index < unbroken:
            absent = "" if stated[k] else " (where it is missing, it is core:sample_start)"
            warn(starts[k], f"is taken to have no gap, as core:global_index steps back{absent}")
        places.append(place)
        indexed = k if stated[k] else indexed
    return [place / rate for place in places]


class _Stamps:
    """The captures' core:datetime. One is parsed only when it is needed."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self._texts = {
            k: str(row["core:datetime"]).strip().upper()
            for k, row in enumerate(rows)
            if "core:datetime" in row
        }
        self.first = min(self._texts, default=0)
        # UNIX time has no leap seconds, so stamps after one that the recording shows lack it.
        self._leaps = {int(_parse(text)[0]) for text in self._texts.values() if _LEAP.search(text)}

    def since_first(self, capture: int) -> tuple[Fraction, Fraction] | None:
        """The seconds since the first stamp and their resolution, if a later capture has one."""
        if capture == self.first or capture not in self._texts:
            return None
        (late, step), (early, other) = self._seconds(capture), self._seconds(self.first)
        return late - early, min(step, other)  # writers drop trailing zeros

    def _seconds(self, capture: int) -> tuple[Fraction, Fraction]:
        seconds, step = _parse(text := self._texts[capture])
        passed = sum(leap <= seconds for leap in self._leaps) - bool(_LEAP.search(text))
        return seconds + passed, step


def _extended(text: str) -> str:
    """With the hyphens, the colons and the numeric zone that Python 3.10 needs."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", re.sub("Z$", "+00:00", text))
    text = re.sub(r"^(.{11}\d\d)(\d\d)(\d\d)", r"\1:\2:\3", text)
    return re.sub(r"^(.{13,}[+-]\d\d)(\d\d)?$", lambda at: f"{at[1]}:{at[2] or '00'}", text)


def _parse(text: str) -> tuple[Fraction, Fraction]:
    """UNIX seconds, and the value of their last digit. datetime alone would drop nanoseconds."""
    digits = re.search(r"[.,](\d{1,24})", text)
    plain, leap = _LEAP.subn("59", re.sub(r"[.,]\d+", "", text))
    try:
        moment = datetime.fromisoformat(_extended(plain))
    except ValueError:
        raise InputError(f"core:datetime {shown(text)} is not an ISO 8601 time") from None
    seconds = int(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()) + leap
    step = Fraction(1, 10 ** len(digits[1]) if digits else 1)
    return seconds + step * int(digits[1] if digits else 0), step

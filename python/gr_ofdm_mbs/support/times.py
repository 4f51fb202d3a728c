"""Device times, kept exact: one float does not resolve a sample at UNIX-sized times."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .errors import InputError
from .values import real, shown, whole


def exact_time(name: str, value: Any) -> Fraction:
    """Seconds, from a number, decimal text, a (seconds, fraction) pair or a `uhd.time_spec`."""
    if hasattr(value, "get_full_secs"):
        value = (value.get_full_secs(), value.get_frac_secs())
    if isinstance(value, tuple | list):
        if len(value) != 2:
            raise InputError(f"{name} must be seconds or (seconds, fraction), not {shown(value)}")
        return whole(name, value[0], 0, 10**10) + Fraction(real(name, value[1], -1e6, 1e6))
    number = real(name, value, 0, 1e10)
    if isinstance(value, Fraction):
        return value
    typed = Decimal(value.strip() if isinstance(value, str) and number else repr(number))
    # A float with few digits was typed in decimal: 1700000000.1 means a tenth.
    if isinstance(value, str) or len(typed.as_tuple().digits) <= 15:
        return Fraction(typed)
    return Fraction(number)


def split_time(time: Fraction) -> tuple[int, float]:
    """Whole seconds and their fraction, as gr-uhd's tags hold them."""
    seconds = math.floor(time)
    return seconds, float(time - seconds)

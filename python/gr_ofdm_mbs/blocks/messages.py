"""PMT values of tags and messages."""

from fractions import Fraction
from typing import Any

import pmt

from .. import _native
from ..support.times import split_time


def to_pdu(data: bytes) -> Any:
    """Bytes as a PDU. A PMT symbol would stay in memory for ever."""
    return pmt.cons(pmt.make_dict(), _native.to_u8vector(data))


def from_pdu(message: Any) -> bytes:
    """The bytes of a PDU; empty for any other message."""
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    return _native.from_u8vector(vector) if pmt.is_u8vector(vector) else b""


def to_time(time: Fraction) -> Any:
    """The value of an `rx_time` or `tx_time` tag."""
    seconds, fraction = split_time(time)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def from_time(value: Any) -> Fraction | None:
    """The inverse of `to_time`; None if the value is no time."""
    try:
        seconds, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
        return pmt.to_uint64(seconds) + Fraction(pmt.to_double(fraction))
    except (ValueError, RuntimeError, IndexError, OverflowError):
        return None


def from_number(value: Any) -> float | None:
    """A PMT number as it is in Python; None for anything else."""
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    return pmt.to_double(value) if pmt.is_real(value) else None


def to_dict(numbers: dict[str, Any]) -> Any:
    """A PMT dictionary of floats and of counts."""
    result = pmt.make_dict()
    for key, number in numbers.items():
        value = pmt.from_double(number) if isinstance(number, float) else pmt.from_uint64(number)
        result = pmt.dict_add(result, pmt.intern(key), value)
    return result


def from_dict(message: Any) -> dict[str, Any]:
    """The numbers in a PMT dictionary, or in a pair of a key and a number."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        message = pmt.list1(message)
    return _native.numbers_in(message)

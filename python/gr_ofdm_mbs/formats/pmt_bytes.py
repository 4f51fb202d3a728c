"""Reads GNU Radio's serialised PMTs. Its own reader trusts the lengths that a file states."""

import struct
from typing import Any

_SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {0: True, 1: False, _NULL: None}
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_COMPLEX = 5
_UNIFORM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_DEEPEST = 32


class PmtReader:
    """Takes values from the start of `data`. Damage raises `ValueError`."""

    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def dictionary(self) -> dict[str, Any]:
        """The next value, which must be a dictionary, less keys that are not symbols."""
        entries = self._value(0) or []
        if not isinstance(entries, list):
            raise ValueError("not a dictionary")
        pairs = [
            entry for entry in entries if isinstance(entry, list) and isinstance(entry[0], str)
        ]
        return {pair[0]: pair[1] for pair in reversed(pairs)}

    def _take(self, count: int) -> bytes:
        self._place += count
        if self._place > len(self._data):
            raise ValueError("cut short")
        return self._data[self._place - count : self._place]

    def _number(self, form: str) -> Any:
        return struct.unpack(form, self._take(struct.calcsize(form)))[0]

    def _value(self, depth: int) -> Any:
        """A chain of pairs becomes a list that ends with the last pair's second half."""
        if depth > _DEEPEST:
            raise ValueError("nested too deeply")
        chain = []
        while (tag := self._take(1)[0]) in (_PAIR, _DICT):
            chain.append(self._value(depth + 1))
        last = self._single(tag, depth)
        return [*chain, last] if chain else last

    def _single(self, tag: int, depth: int) -> Any:
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            return self._take(self._number(">H")).decode(errors="replace")
        if tag == _COMPLEX:
            return complex(self._number(">d"), self._number(">d"))
        if tag in (_VECTOR, _TUPLE):
            return tuple(self._value(depth + 1) for _ in range(self._number(">I")))
        if tag == _UNIFORM and (kind := self._number("B") & 0x7F) < len(_UNIFORM_SIZES):
            count = self._number(">I")
            self._take(self._number("B"))  # padding
            return self._take(count * _UNIFORM_SIZES[kind])
        raise ValueError("unknown type")

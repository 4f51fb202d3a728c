"""One input of a block, at which the spectra of a `doppler_transform` arrive."""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .base import PythonBlock
from .messages import from_dict
from .repairing import findings_in


class Arrived(NamedTuple):
    """A spectrum's tag and values. The values last only until the block's call returns."""

    tag: dict[str, Any]
    values: Array

    def kept(self) -> "Arrived":
        """With values of its own."""
        return Arrived(self.tag, self.values.copy())


class SpectrumInput:
    """Puts together spectra that come in pieces.

    Attributes:
        filled: How much of the next has come.
    """

    def __init__(self, port: int) -> None:
        self._port, self._held, self.filled = port, np.empty(0, np.complex64), 0
        self._tag: dict[str, Any] = {}

    def _describe(self, block: PythonBlock, place: int) -> None:
        window = block.get_tags_in_window(self._port, place, place + 1)
        tags = {str(tag.key): tag.value for tag in window}
        if "spectrum" not in tags:
            raise InputError("the input is not from a doppler_transform block")
        self._tag = from_dict(tags["spectrum"]) | {"findings": findings_in(tags.get("findings"))}

    def take(self, block: PythonBlock, values: Array, start: int = 0) -> tuple[int, Arrived | None]:
        """Use `values` from `start` on, up to the end of a spectrum. Returns where that stopped."""
        if start >= len(values):
            return start, None
        if not self.filled:
            self._describe(block, start)
        size = self._tag["rows"] * self._tag["carriers"]
        part = values[start : start + size - self.filled]
        end = start + len(part)
        if len(part) < size:
            self._held = self._held if len(self._held) == size else np.empty(size, np.complex64)
            self._held[self.filled : self.filled + len(part)] = part
            self.filled, part = (self.filled + len(part)) % size, self._held
        return end, None if self.filled else Arrived(self._tag, part)

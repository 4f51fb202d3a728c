"""What the reader of each kind of recording finds out: where the samples lie, and of what type."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array


@dataclass(frozen=True)
class Hints:
    """What the user says of recordings that do not say it themselves."""

    samp_rate: float | None = None
    center_freq: float | None = None
    format: str | None = None
    channels: int | None = None


@dataclass(frozen=True)
class Capture:
    """A run of samples with no gap. `time` is the device's, if it is known."""

    start: int
    byte: int
    time: Fraction | None
    frequency: float | None


@dataclass(frozen=True)
class Component:
    """The type of I and of Q: "f", "i" or "u", its bytes, and "<" or ">" for their order.

    An integer's full scale is that of its lowest `bits`, or of all of them.
    """

    kind: str
    size: int
    order: str = "<"
    bits: int = 0

    def numbers(self, data: bytes) -> Array:
        """As they are stored. Three bytes become the upper three of four."""
        if self.size != 3:
            return np.frombuffer(data, f"{self.order}{self.kind}{self.size}")
        padded = np.zeros((len(data) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return padded.view("<i4").ravel()

    def scaled(self, data: bytes) -> Array:
        """float32, with integers scaled to a full scale of 1."""
        parts = self.numbers(data)
        if self.kind != "f":
            half = 2.0 ** ((self.bits or 8 * parts.itemsize) - 1)
            parts = (parts - half if self.kind == "u" else parts) / half
        with np.errstate(over="ignore", invalid="ignore"):
            return parts.astype(np.float32, copy=False)


@dataclass(frozen=True)
class Layout:
    """One recording, as its headers describe it.

    Attributes:
        files: Every path that is read. The samples are in the last.
        size: The byte at which the samples end.
        opener: Gives what `seek` and `read` find the samples in, if that is not the plain file.
        ours: The fields that our recorder adds to SigMF, without their namespace.
    """

    files: tuple[Path, ...]
    component: Component
    samp_rate: float | None
    captures: list[Capture]
    size: int
    channels: int = 1
    opener: Callable[[ExitStack], Any] | None = None
    ours: dict[str, Any] = field(default_factory=dict)

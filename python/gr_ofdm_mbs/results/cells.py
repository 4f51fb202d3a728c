"""The part of a station's spectrum that holds moving echoes, in a form that needs no design.

The cells sample range and rate once for each resolution, through a sine window on both axes. What
stands still is taken out exactly. Noise has a power of 1 in a cell.
"""

import base64
import binascii
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import is_list, positive, real, whole

_FULL_SCALE = 2.0**15  # of the half floats
_FURTHEST = 1 << 20  # cells


def response(places: Array, first: int, count: int, moving: bool) -> tuple[Array, Array]:
    """(..., count): what echoes of amplitude 1 leave along one axis, and its slope.

    `places` count cells from 0. Cell n lies between n and n + 1. A `moving` axis is that of rates.
    """
    edges = np.arange(first, first + count + 1)
    whole_part = np.rint(places)
    rest = places - whole_part
    rest = np.where(np.abs(rest) < 1e-4, 1e-4, rest)[..., None]
    signs = (1 - 2 * (whole_part % 2))[..., None]
    inverse = 1 / (whole_part[..., None] - edges + rest)
    weights = inverse * ((1 - 2 * (edges % 2)) * ((edges != 0) | (not moving)) / np.sqrt(2))
    values = signs * np.sin(np.pi * rest) / np.pi * weights
    slopes = signs * np.cos(np.pi * rest) * weights - values * inverse
    return values[..., 1:] + values[..., :-1], slopes[..., 1:] + slopes[..., :-1]


@dataclass(frozen=True)
class Cells:
    """Of one station in one interval. docs/files.md has the format.

    Attributes:
        steps: The size of a cell: its rate in m/s, and its range in metres.
        first: The numbers of the first cell on those axes.
        shape: Transmitters, antennas, rates and ranges.
        antennas: Their [x, y] offsets in wavelengths, if their phases are known.
        scale: The factor of the numbers in `data`.
        data: Real and imaginary parts as half floats, in base64.
    """

    rx: int
    steps: tuple[float, ...]
    first: tuple[int, ...]
    shape: tuple[int, ...]
    antennas: tuple[tuple[float, ...], ...]
    scale: float
    data: str = field(repr=False)

    @classmethod
    def of(cls, rx: int, steps: Any, first: Any, values: Array, antennas: Any = ()) -> "Cells":
        """From complex values of that shape."""
        parts = np.ascontiguousarray(values, np.complex64).view(np.float32)
        scale = float(np.abs(parts).max(initial=1)) / _FULL_SCALE
        data = base64.b64encode((parts / scale).astype("<f2").tobytes()).decode()
        offsets = tuple((float(x), float(y)) for x, y in antennas)
        return cls(
            rx, tuple(map(float, steps)), tuple(map(int, first)), values.shape, offsets, scale, data
        )

    @property
    def values(self) -> Array:
        """Complex, of `shape`."""
        parts = np.frombuffer(base64.b64decode(self.data, validate=True), "<f2").astype(np.float32)
        return (parts * np.float32(self.scale)).view(np.complex64).reshape(self.shape)

    @classmethod
    def from_dict(cls, content: Any) -> "Cells":
        """From JSON. Raises `InputError` for anything else."""
        try:
            (rate, size), (row, column) = content["steps"], content["first"]
            senders, count, rows, columns = (whole("shape", n) for n in content["shape"])
            if not is_list(antennas := content["antennas"]) or len(antennas) not in (0, count):
                raise ValueError
            cells = cls(
                whole("rx", content["rx"], 0, limits.STATIONS - 1),
                (positive("steps", rate), positive("steps", size)),
                tuple(whole("first", n, -_FURTHEST, _FURTHEST) for n in (row, column)),
                (senders, count, rows, columns),
                tuple(tuple(real("antennas", v, -1e6, 1e6) for v in (x, y)) for x, y in antennas),
                real("scale", content["scale"], 0, 1e9),
                content["data"],
            )
            sound = 0 < senders <= limits.STATIONS and 0 < count <= limits.ANTENNAS
            sound &= max(rows, 1) * max(columns, 1) <= limits.CELLS
            with np.errstate(invalid="ignore"):
                if not (sound and np.isfinite(cells.values).all()):
                    raise ValueError
        except (KeyError, TypeError, ValueError, binascii.Error):
            raise InputError("its cells are damaged") from None
        return cells

"""A map and its detections, reduced to what a picture needs."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np

from ..results.reports import Report
from ..support.arrays import Array, abs2, to_db
from ..support.errors import InputError
from .range_doppler import RangeDopplerMap

_MOST = 512  # cells along each axis
_STEP_DB = 0.5


def _pooled(power: Array, axis: int) -> Array:
    """The highest of each group of cells, so that no peak is lost."""
    count = power.shape[axis]
    return (
        np.maximum.reduceat(power, np.arange(_MOST) * count // _MOST, axis)
        if count > _MOST
        else power
    )


@dataclass(frozen=True, eq=False)
class DisplayFrame:
    """`level_db` is (transmitters, velocity, range), against the highest cell.

    `extent` holds the outer edges of the cells: range from and to, then velocity from and to.
    """

    level_db: Array
    extent: tuple[float, float, float, float]
    report: Report

    @classmethod
    def of(cls, maps: RangeDopplerMap, report: Report) -> "DisplayFrame":
        """The frame of a map."""
        level = to_db(_pooled(_pooled(np.nan_to_num(abs2(maps.cells))[:, ::-1], 1), 2))
        across, up = maps.timing.range_bin_m / 2, maps.timing.velocity_bin_mps / 2
        ranges, speeds = maps.range_m, maps.velocity_mps
        extent = (-across, ranges[-1] + across, speeds[-1] - up, speeds[0] + up)
        return cls(level - level.max(), extent, report)

    @property
    def range_m(self) -> Array:
        """The middle of each range cell."""
        edges = np.linspace(*self.extent[:2], self.level_db.shape[2] + 1)
        return (edges[1:] + edges[:-1]) / 2

    def level_at(self, tx: int, range_m: float, velocity_mps: float) -> float | None:
        """Of the cell that holds a place; None outside the map."""
        left, right, bottom, top = self.extent
        _, rows, columns = self.level_db.shape
        row = math.floor((velocity_mps - bottom) / (top - bottom) * rows)
        column = math.floor((range_m - left) / (right - left) * columns)
        inside = 0 <= row < rows and 0 <= column < columns
        return float(self.level_db[tx, row, column]) if inside else None

    def to_bytes(self) -> bytes:
        """For a message between blocks of one flowgraph."""
        head = json.dumps([self.level_db.shape, self.extent]).encode()
        cells = np.minimum(np.rint(-self.level_db / _STEP_DB), 255).astype(np.uint8)
        return b"\n".join([head, replace(self.report, cells=None).to_json(), cells.tobytes()])

    @classmethod
    def from_bytes(cls, data: bytes) -> "DisplayFrame":
        """The inverse of `to_bytes`."""
        try:
            head, report, cells = data.split(b"\n", 2)
            shape, extent = json.loads(head)
            level = -_STEP_DB * np.frombuffer(cells, np.uint8).reshape(shape)
        except (ValueError, TypeError):
            raise InputError(
                "this input takes the 'maps' port of a receiver or a detector"
            ) from None
        return cls(level, tuple(extent), Report.from_json(report))

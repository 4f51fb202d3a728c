"""What a live and a saved picture of a spectrogram share: the image, its scale and its words."""

from typing import NamedTuple

import numpy as np

from ..detection.micro_doppler import Columns
from ..support.arrays import Array

TIME, VELOCITY, LEVEL = "time (s)", "velocity (m/s)", "dB against the highest cell"
SPAN_DB = 50.0
_PIXELS = 2000  # along the time axis, at most
_MEAN_NOISE_DB = 6.5  # over the level that a fifth of the noise stays below
_CLEAR_DB = 10.0  # over the lowest colour, from which a row is in use
_SPEEDS = np.outer(10.0 ** np.arange(9), [1, 1.5, 2, 3, 4, 6, 8]).ravel()


class Picture(NamedTuple):
    """(rows, times) levels against the highest, which are NaN where there is no column.

    Attributes:
        edges: The image's first and last time, and its lowest and highest velocity.
        lowest_db: Where the colours end.
        speed: Where the velocity axis ends.
    """

    level_db: Array
    edges: tuple[float, float, float, float]
    lowest_db: float
    speed: float

    @classmethod
    def of(
        cls,
        columns: Columns,
        velocities: Array,
        hop_s: float,
        span_db: float,
        max_speed: float | None,
    ) -> "Picture":
        """Without `max_speed`, the axis is a little longer than the echoes need."""
        power, start = columns.power_db, columns.time_s.min()
        top = power.max()
        some = power[:: len(power) // 64 + 1]
        noise = float(np.percentile(some, 20) - top) + _MEAN_NOISE_DB
        lowest = max(min(noise, -_CLEAR_DB), -span_db)
        speed = min(max_speed or np.inf, velocities[-1])
        if not max_speed:
            used = (power > top + min(lowest + _CLEAR_DB, -3)).mean(axis=0) > 0.01
            needed = 1.2 * np.abs(velocities[used]).max(initial=0)
            speed = min(_SPEEDS[np.searchsorted(_SPEEDS[:-1], needed)], speed)
        step = velocities[1] - velocities[0]
        rows = np.flatnonzero(np.abs(velocities) < speed + step)

        # Columns that share a pixel give it their highest levels, so that no flash is lost.
        hops = np.rint((columns.time_s - start) / hop_s).astype(np.int64)
        each = int(hops.max()) // _PIXELS + 1
        pixels = hops // each
        firsts = np.flatnonzero(np.diff(pixels, prepend=-1))
        image = np.full((pixels.max() + 1, len(rows)), np.nan, np.float32)
        image[pixels[firsts]] = np.maximum.reduceat(power[:, rows[0] : rows[-1] + 1], firsts) - top
        left, end = start - hop_s / 2, velocities[rows[-1]] + step / 2
        return cls(image.T, (left, left + len(image) * each * hop_s, -end, end), lowest, speed)


def subject(columns: Columns, fixed: bool) -> str:
    """What the columns looked at, in a few words. `fixed` says that a range was given."""
    low, high = f"{columns.range_m.min():.0f}", f"{columns.range_m.max():.0f}"
    ranges = f"{low} m" if low == high else f"{low} to {high} m"
    changes = np.flatnonzero(np.diff(columns.track, prepend=-1))
    if fixed:
        return ranges
    names = [f"track {k}" if k else "strongest echo" for k in columns.track[changes[:4]].tolist()]
    names = [*names[:3], *["others"] * (len(names) > 3)]
    return f"{', then '.join(names)}; {ranges}"

"""Results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from .reports import Fix, Interval, Track

TARGET_COLUMNS = (
    *("time_s", "kind", "id", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    *("x_std_m", "y_std_m", "z_std_m", "vx_std_mps", "vy_std_mps", "vz_std_mps"),
    *("pairs", "ambiguous", "latitude_deg", "longitude_deg", "altitude_m"),
)


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.12g}"
    text = str(value)
    try:
        number = math.isfinite(float(text))
    except ValueError:
        number = False
    # A spreadsheet would take such text for a formula.
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") and not number else text


def csv_lines(rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8 lines. None and NaN are empty cells."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def target_rows(interval: Interval) -> list[list[Any]]:
    """A row of `TARGET_COLUMNS` for each target, and for each track."""
    found: list[tuple[str, int, Fix | Track]] = [
        ("target", *each) for each in enumerate(interval.targets)
    ]
    found += [("track", track.id, track) for track in interval.tracks or ()]
    rows = []
    for kind, number, one in found:
        vectors = one.position_m, one.velocity_mps, one.position_std_m, one.velocity_std_mps
        parts = [part for vector in vectors for part in (*vector, None)[:3]]
        on_earth = one.latitude_deg, one.longitude_deg, one.altitude_m
        rows.append(
            [interval.time_s, kind, number, *parts, one.pairs, int(one.ambiguous), *on_earth]
        )
    return rows

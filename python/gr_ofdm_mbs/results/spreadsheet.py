"""Results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from .reports import Interval

TARGET_COLUMNS = (
    *("time_s", "kind", "id", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    *("x_std_m", "y_std_m", "z_std_m", "vx_std_mps", "vy_std_mps", "vz_std_mps"),
    *("pairs", "ambiguous"),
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
    """A row of `TARGET_COLUMNS` for each target."""
    rows = []
    for number, fix in enumerate(interval.targets):
        vectors = fix.position_m, fix.velocity_mps, fix.position_std_m, fix.velocity_std_mps
        parts = [part for vector in vectors for part in (*vector, None)[:3]]
        rows.append([interval.time_s, "target", number, *parts, fix.pairs, int(fix.ambiguous)])
    return rows

"""Results as text for people."""

import math
from typing import Any

from .reports import Detection, Fix, Interval, Track

_MOST_ROWS = 60


def _vector(values: tuple[float, ...]) -> str:
    return f"({', '.join(f'{value:.2f}' for value in values)})"


def _bearing(detection: Detection) -> str:
    if detection.bearing_deg is None:
        return ""
    others = "".join(f" or {angle:.1f}" for angle in detection.other_bearings_deg or ())
    return f" {detection.bearing_deg:12.1f}{others}"


def _line(name: str, found: Fix | Track) -> str:
    line = (
        f"  {name}: {_vector(found.position_m)} m +/- {max(found.position_std_m):.2f}, "
        f"{_vector(found.velocity_mps)} m/s +/- {max(found.velocity_std_mps):.2f}, "
        f"{found.pairs} pairs"
    )
    if found.latitude_deg is not None:
        line += f", at {found.latitude_deg:.7f}, {found.longitude_deg:.7f}"
    others = "".join(f", or {_vector(place)} m" for place in getattr(found, "alternatives_m", ()))
    return f"{line}; ambiguous{others}" if found.ambiguous else line


def format_interval(interval: Interval) -> str:
    """A heading, a row for each detection, and a line for each target and each track."""
    lines = [
        f"t = {interval.time_s:.4f} s: {len(interval.detections)} detections, "
        f"{len(interval.targets)} targets"
        + ("" if interval.tracks is None else f", {len(interval.tracks)} tracks")
    ]
    strongest = sorted(interval.detections, key=lambda d: -d.snr_db)[:_MOST_ROWS]
    if strongest:
        beamed = any(d.bearing_deg is not None for d in strongest)
        lines.append(
            "  rx tx   range m  velocity m/s  Doppler Hz  SNR dB" + "  bearing deg" * beamed
        )
    lines += [
        f"  {d.rx:2} {d.tx:2} {d.range_m:9.2f} {d.velocity_mps:13.2f} "
        f"{d.doppler_hz:11.1f} {d.snr_db:7.1f}{_bearing(d)}"
        for d in sorted(strongest, key=lambda d: (d.rx, d.tx, d.range_m))
    ]
    if len(strongest) < len(interval.detections):
        lines.append(f"  and {len(interval.detections) - len(strongest)} weaker ones")
    lines += [_line(f"target {number}", fix) for number, fix in enumerate(interval.targets)]
    lines += [_line(f"track {track.id}", track) for track in interval.tracks or ()]
    lines += [
        f"  truth {number}: {_vector(true.position_m)} m, {_vector(true.velocity_mps)} m/s, "
        + " ".join(f"{true.kind} {true.name}".split())
        for number, true in enumerate((interval.truth or ())[:_MOST_ROWS])
    ]
    return "\n".join(lines + [f"  note: {note}" for note in interval.notes])


def _figure(row: dict[str, Any], name: str, style: str) -> str:
    value, *ends = (row.get(name + end, math.nan) for end in ("", "_low", "_high"))
    if math.isnan(value):
        return "-"
    low, high = (f"{end:{style}}" for end in ends)
    return f"{value:{style}}" + ("" if math.isnan(ends[0]) else f" ({low}, {high})")


def format_sweep(rows: list[dict[str, Any]], keys: list[str]) -> str:
    """A line for each point of a sweep over `keys`."""
    shares = dict.fromkeys(("found", "ghosts"), ".2f")
    errors = dict.fromkeys(("rmse_m", "bound_m", "rmse_mps", "bound_mps", "gospa_m"), ".3g")
    styles = shares | errors | {"detected": ".2f"}
    if any(not math.isnan(row.get("tracked", math.nan)) for row in rows):
        styles |= dict.fromkeys(("tracked", "false_tracks", "id_switches"), ".2f")
        styles |= {"track_gospa_m": ".3g"}
    table = [[*keys, *styles]] + [
        [*(str(row[key]) for key in keys), *(_figure(row, *column) for column in styles.items())]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    note = f"Trials a point: {rows[0]['trials']}. In brackets: 95 % confidence intervals."
    return "\n".join([*lines, note])

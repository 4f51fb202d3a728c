"""Checks stations that should share a clock against their direct paths."""

import math
from dataclasses import replace

from ..results.health import LATE_PULSE, WRONG_STATION, kind_of, offset_key
from ..results.offsets import STILL
from ..results.reports import Report
from ..support.arrays import Array
from .offsets import first_path, on_our_clock, with_still_path

_DIRECT_DB = 30.0  # a path that is sure enough to blame a clock
# Samples by which a path's peak may be off: by itself, and where others nearly cancel it.
_EARLY, _FADING = 0.75, 2.0
_ALIKE = 0.4  # samples between two measurements of one delay
_TOO_EARLY = (
    "clocks or positions: station {}'s direct path is {:.0f} m shorter than the distance, so that "
    "pair is left out; check the positions and their order, and share a clock or use "
    "--no-shared-clock"
)


def _lateness(stations: Array, report: Report) -> dict[int, float]:
    """For each other station: the samples by which its first strong path comes after light."""
    sample_m = 2 * report.timing.range_bin_m
    return {
        tx: delay - math.dist(stations[report.rx], stations[tx]) / sample_m
        for tx, delay, _, snr_db in (report.health.paths if report.health else ())
        if report.rx != tx < len(stations) and snr_db > _DIRECT_DB
    }


def _settled(stations: Array, report: Report, cleared: set[int]) -> Report:
    """With a warning that the station could not be sure of either withdrawn or confirmed."""
    health = report.health
    doubts = {LATE_PULSE, WRONG_STATION}.intersection(
        map(kind_of, health.warnings if health else ())
    )
    if not (health and doubts):
        return report
    least = min(_lateness(stations, report).values(), default=math.inf)
    if WRONG_STATION in doubts:
        confirmed, refuted = least < -_EARLY, abs(least) <= _EARLY
    else:  # a late stream makes the direct paths as late as the own pulse
        left = least - (health.own_pulse or 0)
        confirmed, refuted = abs(left) <= _ALIKE, left < -_ALIKE
    if refuted or (report.rx in cleared and not confirmed):
        cleared.add(report.rx)
        others = tuple(said for said in health.warnings if kind_of(said) not in doubts)
        return replace(report, health=replace(health, own_pulse=None, warnings=others))
    if confirmed:
        cleared.discard(report.rx)
        return replace(report, detections=(), health=replace(health, trusted=False))
    return report


def _without_false_offsets(reports: list[Report]) -> list[Report]:
    """Where a station has taken a target between it and another for that one's clock, undo that."""
    seen = {
        (h.station, path.tx): path.doppler_hz + h.repairs.get(offset_key(path.tx), 0)
        for h in (report.health for report in reports)
        if h and h.trusted
        for path in h.paths
    }
    mended = []
    for report in reports:
        for tx in (tx for rx, tx in seen if rx == report.rx and (tx, rx) in seen):
            offset_hz = report.health.repairs.get(offset_key(tx), 0) if report.health else 0
            if offset_hz and abs(offset_hz + seen[tx, report.rx]) > abs(offset_hz) * 0.8:
                report = _mended(report, tx, -offset_hz)
        mended.append(report)
    return mended


def on_one_clock(stations: Array, reports: list[Report], cleared: set[int]) -> list[Report]:
    """The reports of stations that should share a clock, checked against their direct paths.

    A target has the same Doppler shift both ways between two stations. A direct path with
    opposite shifts shows a frequency offset, which is taken out. One that comes sooner than light
    can shows a time offset or a wrong position, and that pair is left out.

    `cleared` keeps the stations that were found to have no self-coupling, for when a path fades.
    """
    reports = _without_false_offsets([_settled(stations, report, cleared) for report in reports])
    by_station = {r.rx: r for r in reports if r._trusted}
    direct = {
        (rx, tx): first_path(with_still_path(r, tx, [d for d in r.detections if d.tx == tx]))
        for rx, r in by_station.items()
        for tx in {d.tx for d in r.detections}
        | {p.tx for p in (r.health.paths if r.health else ())}
        if rx != tx < len(stations)
    }
    for (rx, tx), there in direct.items():
        report, back = by_station[rx], direct.get((tx, rx))
        if there and back and report.health and there.snr_db > _DIRECT_DB:
            late = there.range_m - math.dist(stations[rx], stations[tx]) / 2
            opposite = abs(there.doppler_hz + back.doppler_hz) < 0.2 * abs(there.doppler_hz)
            moving = abs(there.doppler_hz) * report.timing.duration_s > STILL
            if opposite and moving and abs(late) < _EARLY * report.timing.range_bin_m:
                by_station[rx] = _mended(report, tx, there.doppler_hz)
    lateness = {rx: _lateness(stations, report) for rx, report in by_station.items()}
    for rx, paths in lateness.items():
        for tx, late in paths.items():
            # Fading moves a peak too, but alike both ways.
            one_way = lateness.get(tx, {}).get(rx, late) - late > _EARLY
            if late < -(_EARLY if one_way else _FADING):
                short_m = -late * 2 * by_station[rx].timing.range_bin_m
                by_station[rx] = _mended(by_station[rx], tx, None, _TOO_EARLY.format(tx, short_m))
                if tx in by_station:
                    by_station[tx] = _mended(by_station[tx], rx, None)
    return [by_station.get(report.rx, report) for report in reports]


def _mended(report: Report, tx: int, offset_hz: float | None, *said: str) -> Report:
    """With a station's echoes moved by an offset, or with none of them."""
    others = [d for d in report.detections if d.tx != tx]
    health = report.health and replace(report.health, warnings=report.health.warnings + said)
    if offset_hz is None or not health:
        return replace(report, detections=tuple(others), health=health)
    moved = on_our_clock(report, [d for d in report.detections if d.tx == tx], 0, offset_hz)
    repairs = dict(health.repairs)
    if total := round(repairs.pop(offset_key(tx), 0) + offset_hz, 2):
        repairs[offset_key(tx)] = total
    return replace(report, detections=(*others, *moved), health=replace(health, repairs=repairs))

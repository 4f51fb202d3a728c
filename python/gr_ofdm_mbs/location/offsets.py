"""Time and frequency offsets between stations that share no clock, from their direct paths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..results.health import LATE_PULSE, WRONG_STATION, kind_of, offset_key
from ..results.reports import Detection, Report, detection_from_bins
from ..support.arrays import SPEED_OF_LIGHT, Array, from_db

_COAST = 8  # intervals that a pair is carried by its drift when its direct path is not seen
_RIVAL_DB = 10.0  # the direct path is the earliest detection this near the strongest
_TAPERS_DB = 5.0  # what a detection's SNR loses to the filter and the window
_STILL = 0.02  # Doppler bins
_DIRECT_DB = 30.0  # a path that is sure enough to blame a clock
# Samples by which a path's peak may be off: by itself, and where others nearly cancel it.
_EARLY, _FADING = 0.75, 2.0
_ALIKE = 0.4  # samples between two measurements of one delay
_TOO_EARLY = (
    "clocks or positions: station {}'s direct path is {:.0f} m shorter than the distance, so that "
    "pair is left out; check the positions and their order, and share a clock or use "
    "--no-shared-clock"
)


@dataclass
class _Track:
    symbol: int
    delay_s: float
    doppler_hz: float
    snr_db: float
    drift: float = 0.0  # seconds a symbol
    missed: int = 0


def _with_still_path(report: Report, tx: int, detections: list[Detection]) -> list[Detection]:
    """A station's detections, and the direct path if clutter removal has hidden it."""
    timing, paths = (
        report.timing,
        report.health.paths * report.clutter_removed if report.health else (),
    )
    found = (
        detection_from_bins(
            report.rx, timing, tx, path.delay, 0, from_db(path.snr_db - _TAPERS_DB), 0, 0
        )
        for path in paths
        if path.tx == tx and abs(path.doppler_hz) * timing.duration_s < _STILL
    )
    return [*detections, *found]


def _shifted(
    report: Report, detections: list[Detection], by_s: float, by_hz: float
) -> list[Detection]:
    """Without an offset, and without what then stands still if the station removes clutter."""
    timing, moved = report.timing, []
    half, slowest = timing.symbol_rate / 2, _STILL * timing.velocity_bin_mps
    for d in detections:
        delay, doppler = d.delay_s - by_s, (d.doppler_hz - by_hz + half) % (2 * half) - half
        velocity = -doppler * SPEED_OF_LIGHT / (2 * timing.center_freq)
        if not (
            report.clutter_removed and by_hz and abs(velocity) < slowest + 4 * d.velocity_std_mps
        ):
            moved.append(
                replace(
                    d,
                    delay_s=delay,
                    doppler_hz=doppler,
                    range_m=delay * SPEED_OF_LIGHT / 2,
                    velocity_mps=velocity,
                )
            )
    return moved


def _first_path(detections: list[Detection]) -> Detection | None:
    strongest = max((d.snr_db for d in detections), default=0)
    rivals = [d for d in detections if d.snr_db > strongest - _RIVAL_DB]
    return min(rivals, key=lambda d: d.delay_s, default=None)


def _lateness(stations: Array, report: Report) -> dict[int, float]:
    """For each other station: the samples by which its first strong path comes after light."""
    sample_m = 2 * report.timing.range_bin_m
    return {
        tx: delay - math.dist(stations[report.rx], stations[tx]) / sample_m
        for tx, delay, _, snr_db in (report.health.paths if report.health else ())
        if report.rx != tx < len(stations) and snr_db > _DIRECT_DB
    }


def _settled(stations: Array, report: Report) -> Report:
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
    if refuted:
        others = tuple(said for said in health.warnings if kind_of(said) not in doubts)
        return replace(report, health=replace(health, own_pulse=None, warnings=others))
    if confirmed:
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


def on_one_clock(stations: Array, reports: list[Report]) -> list[Report]:
    """The reports of stations that should share a clock, checked against their direct paths.

    A target has the same Doppler shift both ways between two stations. A direct path with
    opposite shifts shows a frequency offset, which is taken out. One that comes sooner than light
    can shows a time offset or a wrong position, and that pair is left out.
    """
    reports = _without_false_offsets([_settled(stations, report) for report in reports])
    by_station = {r.rx: r for r in reports if not r.health or r.health.trusted}
    direct = {
        (rx, tx): _first_path(_with_still_path(r, tx, [d for d in r.detections if d.tx == tx]))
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
            moving = abs(there.doppler_hz) * report.timing.duration_s > _STILL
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
    moved = _shifted(report, [d for d in report.detections if d.tx == tx], 0, offset_hz)
    repairs = dict(health.repairs)
    if total := round(repairs.pop(offset_key(tx), 0) + offset_hz, 2):
        repairs[offset_key(tx)] = total
    return replace(report, detections=(*others, *moved), health=replace(health, repairs=repairs))


class OffsetTracker:
    """Takes each pair's offsets out of its detections.

    The direct path has a known delay and no Doppler, so what it shows beyond that is the offset.
    """

    def __init__(self, stations: Array) -> None:
        self._stations = stations
        self._tracks: dict[tuple[int, int], _Track] = {}

    @property
    def offsets(self) -> dict[tuple[int, int], tuple[float, float]]:
        """For each (rx, tx): by how many seconds and Hz its echoes are shifted."""
        return {pair: (t.delay_s, t.doppler_hz) for pair, t in list(self._tracks.items())}

    def correct(self, report: Report) -> Report:
        """The report on a common clock. A pair whose offset is unknown is left out."""
        if report.health and not report.health.trusted:
            return report
        corrected = [d for d in report.detections if d.tx == report.rx]
        timing = report.timing
        for tx in set(range(len(self._stations))) - {report.rx}:
            detections = [d for d in report.detections if d.tx == tx]
            if track := self._update(report, tx, _with_still_path(report, tx, detections)):
                offset = track.delay_s + track.drift * (timing.first_symbol - track.symbol)
                corrected += _shifted(report, detections, offset, track.doppler_hz)
        return replace(report, detections=tuple(corrected))

    def _update(self, report: Report, tx: int, detections: list[Detection]) -> _Track | None:
        pair, symbol = (report.rx, tx), report.timing.first_symbol
        track = self._tracks.get(pair)
        strongest = max((d.snr_db for d in detections), default=-np.inf)
        if track and strongest < track.snr_db - 2 * _RIVAL_DB:  # only targets are left
            track.missed += 1
            if track.missed <= _COAST:
                return track
            if track.missed <= 8 * _COAST:  # after that the path is taken to have changed
                return None
        if not (direct := _first_path(detections)):
            self._tracks.pop(pair, None)
            return None
        baseline = float(np.linalg.norm(self._stations[report.rx] - self._stations[tx]))
        new = _Track(
            symbol, direct.delay_s - baseline / SPEED_OF_LIGHT, direct.doppler_hz, direct.snr_db
        )
        if track and symbol > track.symbol:
            step = new.delay_s - track.delay_s
            if abs(step) * report.timing.samp_rate < 2:  # more is a restart, not a drift
                rate = step / (symbol - track.symbol)
                new.drift = 0.7 * track.drift + 0.3 * rate if track.drift else rate
        self._tracks[pair] = new
        return new

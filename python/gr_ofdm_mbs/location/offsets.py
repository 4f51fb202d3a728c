"""Time and frequency offsets between stations that share no clock, from their direct paths."""

from dataclasses import dataclass, replace

import numpy as np

from ..results.offsets import STILL, shifted
from ..results.reports import Detection, Report, detection_from_bins
from ..support.arrays import SPEED_OF_LIGHT, Array, from_db

_COAST = 8  # intervals that a pair is carried by its drift when its direct path is not seen
_RIVAL_DB = 10.0  # the direct path is the earliest detection this near the strongest
_TAPERS_DB = 5.0  # what a detection's SNR loses to the filter and the window


@dataclass
class _Track:
    symbol: int
    delay_s: float
    doppler_hz: float
    snr_db: float
    drift: float = 0.0  # seconds a symbol
    missed: int = 0


def with_still_path(report: Report, tx: int, detections: list[Detection]) -> list[Detection]:
    """A station's detections, and the direct path if clutter removal has hidden it."""
    timing = report.timing
    paths = report.health.paths * report.clutter_removed if report.health else ()
    found = (
        detection_from_bins(
            report.rx, timing, tx, path.delay, 0, from_db(path.snr_db - _TAPERS_DB), 0, 0
        )
        for path in paths
        if path.tx == tx and abs(path.doppler_hz) * timing.duration_s < STILL
    )
    return [*detections, *found]


def on_our_clock(
    report: Report, detections: list[Detection], by_s: float, by_hz: float
) -> list[Detection]:
    """Without an offset, and without what then stands still if the station removes clutter."""
    moved = [shifted(report, echo, by_s, by_hz) for echo in detections]
    if not (report.clutter_removed and by_hz):
        return moved
    slowest = STILL * report.timing.velocity_bin_mps
    return [d for d in moved if abs(d.velocity_mps) >= slowest + 4 * d.velocity_std_mps]


def first_path(detections: list[Detection]) -> Detection | None:
    strongest = max((d.snr_db for d in detections), default=0)
    rivals = [d for d in detections if d.snr_db > strongest - _RIVAL_DB]
    return min(rivals, key=lambda d: d.delay_s, default=None)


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
        if not report._trusted:
            return report
        corrected = [d for d in report.detections if d.tx == report.rx]
        timing = report.timing
        for tx in set(range(len(self._stations))) - {report.rx}:
            detections = [d for d in report.detections if d.tx == tx]
            if track := self._update(report, tx, with_still_path(report, tx, detections)):
                offset = track.delay_s + track.drift * (timing.first_symbol - track.symbol)
                corrected += on_our_clock(report, detections, offset, track.doppler_hz)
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
        if not (direct := first_path(detections)):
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

"""Gathers the stations' reports by interval, whatever the network does to them."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..results.health import kind_of
from ..results.reports import Interval, Report
from ..support.errors import InputError
from ..support.values import flag, positive, whole
from ..waveform.design import Design, require_design
from .direct_paths import on_one_clock
from .localizer import Localizer
from .mistakes import Mistakes
from .offsets import OffsetTracker

_OPEN_INTERVALS = 4096
_OPEN_DETECTIONS = 200_000
_RESTART = 3  # latencies with nothing but refused reports, after which those are the new normal


class _Slot(NamedTuple):
    """An interval's place on the symbol grid. Those of different lengths sort by their ends."""

    end: int
    symbols: int

    @property
    def start(self) -> int:
        return self.end - self.symbols


_NO_SLOT = _Slot(-1, 0)


@dataclass
class _Open:
    since: float
    reports: dict[int, Report] = field(default_factory=dict)


class Fusion:
    """Turns reports into intervals with targets, in order of time.

    An interval closes when every station has reported it or a later one, or `latency` seconds after
    its first report. So stations may stop and come back. They may also change their intervals'
    length as they run.

    Args:
        design: Reports of any other design are dropped.
        stations: Their positions in metres, or a `Scene`. With None, nothing is located.
        latency: None waits for ever, which suits recordings.
        shared_clock: If false, each pair's offsets are tracked from its direct path.
        receivers: How many stations report, if not all.
        clock: Seconds on any steady clock.

    Attributes:
        counts: Reports that were accepted, and those dropped as late, early (far ahead of the other
            stations), repeated, malformed or foreign (of another design or other settings).
        warnings: A sentence for each mistake in the setup that reports have shown so far.
    """

    def __init__(
        self,
        design: Design,
        stations: Any,
        latency: float | None = 1.0,
        shared_clock: bool = True,
        receivers: int | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._identity = require_design(design).identity
        self._localizer = None if stations is None else Localizer(stations)
        self._count = len(self._localizer.stations) if self._localizer else design.spec.stations
        if self._count > design.spec.stations:
            raise InputError(
                f"there are {self._count} stations, but the design is for {design.spec.stations}"
            )
        self._latency = math.inf if latency is None else positive("latency", latency)
        self._receivers = whole("receivers", receivers or self._count, 1, self._count)
        self._tracker = None
        if not flag("shared_clock", shared_clock):
            if self._localizer is None:
                raise InputError("with no shared clock, the stations' positions are needed")
            self._tracker = OffsetTracker(self._localizer.stations)
        self._clock = clock
        self._cleared: set[int] = set()
        kinds = ("accepted", "late", "early", "repeated", "malformed", "foreign")
        self.counts = dict.fromkeys(kinds, 0)
        self._mistakes = Mistakes()
        self.warnings = self._mistakes.said
        self._open: dict[_Slot, _Open] = {}
        self._held = 0
        self._recent: deque[tuple[int, _Slot, int]] = deque(maxlen=64 * self._count)
        self._latest: dict[int, tuple[_Slot, float]] = {}  # each station's slot, and when it came
        self._closed = _NO_SLOT
        self._model: Report | None = None  # whose settings the others must have
        self._lengths: set[int] = set()  # the model's, and those that stations have changed to
        self._accepted_at = clock()

    @property
    def offsets(self) -> dict[tuple[int, int], tuple[float, float]]:
        """For each (rx, tx): its time offset in seconds and frequency offset in Hz."""
        return self._tracker.offsets if self._tracker else {}

    def add(self, report: Report | bytes) -> list[Interval]:
        """Take a report, or its JSON. Returns the intervals that are now closed."""
        try:
            parsed = report if isinstance(report, Report) else Report.from_json(report)
        except InputError:
            self.counts["malformed"] += 1
        else:
            self.counts[self._admit(parsed)] += 1
        return self.poll()

    def _admit(self, report: Report) -> str:
        if report.design != self._identity:
            self._mistakes.other_design(report, self._identity)
            return "foreign"
        if report.rx >= self._count:
            self._mistakes.no_position(report, self._count)
            return "foreign"
        timing, now = report.timing, self._clock()
        # After a gap a station's intervals start where they can; each joins the nearest slot.
        number = (timing.first_symbol + timing.symbols // 2) // timing.symbols
        slot = _Slot((number + 1) * timing.symbols, timing.symbols)
        refused = not self._has_our_settings(report) or slot <= self._closed
        idle = not self._open and now - self._accepted_at > _RESTART * self._latency
        if self._model is None or (refused and idle):
            self.reset()
            self._model, self._lengths = report, {timing.symbols}
        if not self._has_our_settings(report):
            self._mistakes.other_settings(report, self._model)
            return "foreign"
        waiting = self._open[slot].reports if slot in self._open else {}
        content = hash((timing, report.detections))
        earlier = [seen for rx, at, seen in self._recent if (rx, at) == (report.rx, slot)]
        if earlier or report.rx in waiting:
            if content not in earlier:
                self._mistakes.repeated(report)
            return "repeated"
        for other in waiting.values():
            if other.timing.center_freq != timing.center_freq:
                self._mistakes.other_settings(report, other)
                return "foreign"
        if slot <= self._closed:
            return "late"
        self._mistakes.accepted(report)
        self._lengths.add(timing.symbols)
        report = replace(
            report, detections=tuple(d for d in report.detections if d.tx < self._count)
        )
        self._open.setdefault(slot, _Open(now)).reports[report.rx] = report
        self._held += len(report.detections)
        self._recent.append((report.rx, slot, content))
        self._latest[report.rx] = (slot, now)
        self._accepted_at = now
        return "accepted"

    def _has_our_settings(self, report: Report) -> bool:
        if self._model is None:
            return False
        ours, its = self._model.timing, report.timing
        known = its.symbols in self._lengths or report.rx in self._latest
        return known and (its.samp_rate, its.symbol_len) == (ours.samp_rate, ours.symbol_len)

    def poll(self) -> list[Interval]:
        """The intervals that are complete or have waited long enough. Call it often."""
        now, until = self._clock(), _NO_SLOT
        if len(self._latest) >= self._receivers:
            until = min(slot for slot, _ in self._latest.values())
        live = [slot for slot, heard in self._latest.values() if now - heard < self._latency]
        for slot, entry in list(self._open.items()):
            if now - entry.since < self._latency:
                break
            if sum(other.end < slot.start for other in live) > max(
                len(entry.reports), len(live) / 2
            ):
                # Closing it would make every report of the others late.
                reports = self._take(slot)
                for report in reports:
                    if self._latest.get(report.rx, (None,))[0] == slot:
                        del self._latest[report.rx]
                self.counts["early"] += len(reports)
                self.counts["accepted"] -= len(reports)
            else:
                until = max(until, slot)
        closed = []
        while self._open:
            slot = min(self._open)
            if (
                slot > until
                and len(self._open) <= _OPEN_INTERVALS
                and self._held <= _OPEN_DETECTIONS
            ):
                break
            closed.append(self._close(slot))
        return closed

    def reset(self) -> None:
        """Forget how far time has come, as when all stations start again."""
        self._model, self._closed = None, _NO_SLOT
        self._latest.clear()
        self._recent.clear()

    def flush(self) -> list[Interval]:
        """Close every interval that is still open."""
        return [self._close(slot) for slot in sorted(self._open)]

    def _take(self, slot: _Slot) -> list[Report]:
        reports = [report for _, report in sorted(self._open.pop(slot).reports.items())]
        self._held -= sum(len(report.detections) for report in reports)
        return reports

    def _close(self, slot: _Slot) -> Interval:
        reports, self._closed = self._take(slot), slot
        given = {report.rx: report.detections for report in reports}
        if self._tracker:
            reports = [self._tracker.correct(report) for report in reports]
        elif self._localizer:
            reports = on_one_clock(self._localizer.stations, reports, self._cleared)
        if self._localizer:
            reports = [r if r._trusted else replace(r, detections=()) for r in reports]
        # Cells are of no use where echoes had to be moved in time or frequency, or left out.
        cells = tuple(r.cells for r in reports if r.cells and r.detections is given[r.rx])
        targets, notes = self._localizer(reports) if self._localizer else ([], [])
        # With a station's reports dropped, what the localizer notes is a consequence.
        notes = self._mistakes.behind(reports, self._receivers) or notes
        health = tuple(report.health for report in reports if report.health)
        if doubted := [
            f"{h.station} ({kind_of(h.warnings[-1])})"
            for h in health
            if not h.trusted and h.warnings
        ]:
            notes.append(f"nothing is located from station {', '.join(doubted)}")
        if limited := [str(report.rx) for report in reports if report.fit_limited]:
            notes.append(
                f"the fit met the bound on its work at station {', '.join(limited)}: echoes may be "
                "missing or misplaced; check for clipping or interference, or remove clutter"
            )
        return Interval(
            time_s=min(report.timing.time_s for report in reports),
            duration_s=reports[0].timing.duration_s,
            stations=tuple(report.rx for report in reports),
            detections=tuple(d for report in reports for d in report.detections),
            targets=tuple(targets),
            notes=tuple(notes),
            health=health,
            cells=cells if self._localizer and 2 * len(cells) > len(reports) else None,
        )

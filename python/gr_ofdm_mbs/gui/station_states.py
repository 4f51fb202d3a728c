"""What is known of each station's health, from reports or a localizer's intervals."""

from dataclasses import dataclass, field, replace

from ..results.health import Health, kind_of
from ..results.reports import Interval, Report

# A station is silent when another has reported this much signal, and this many times, since it did.
_SILENT_S, _SILENT_INTERVALS = 1.0, 4
_MOST_KINDS = 32  # of warning that are kept for a station


@dataclass(frozen=True)
class StationState:
    """One station, as of its latest report.

    Attributes:
        health: None if its receiver's `repair` is off.
        intervals, covered_s: How many it has reported, and their total length.
        warned: For each kind of warning so far, in how many intervals it came, and its last words.
    """

    health: Health | None = None
    intervals: int = 0
    covered_s: float = 0.0
    silent: bool = False
    warned: dict[str, tuple[int, str]] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """In a word or two."""
        if self.silent:
            return "silent"
        if not self.health:
            return "not checked"
        if not self.health.trusted:
            return "not trusted"
        return "warning" if self.health.warnings else "repaired" if self.health.repairs else "good"


class StationStates:
    """Sees every message, so that a warning of a single interval is not lost between frames."""

    def __init__(self) -> None:
        self.of: dict[int, StationState] = {}
        self._when_heard: dict[int, dict[int, StationState]] = {}  # all states, at each's report

    def add(self, news: Report | Interval) -> None:
        """Take a station's report, or an interval of all."""
        if isinstance(news, Report):
            self._hear(news.rx, news.health, news.timing.duration_s)
            silent = [station for station in self.of if self._outrun(station, news.rx)]
        else:
            healths = {health.station: health for health in news.health}
            heard = {*news.stations, *healths}
            for station in heard:
                self._hear(station, healths.get(station), news.duration_s)
            silent = [station for station in self.of if station not in heard]
        for station in silent:
            self.of[station] = replace(self.of[station], silent=True)

    def _hear(self, station: int, health: Health | None, duration_s: float) -> None:
        old = self.of.get(station, StationState())
        warned = dict(old.warned)
        for kind, words in {kind_of(w): w for w in (health.warnings if health else ())}.items():
            if kind in warned or len(warned) < _MOST_KINDS:
                warned[kind] = warned.get(kind, (0, ""))[0] + 1, words
        self.of[station] = StationState(
            health, old.intervals + 1, old.covered_s + duration_s, False, warned
        )
        self._when_heard[station] = dict(self.of)

    def _outrun(self, station: int, other: int) -> bool:
        then, now = self._when_heard[station].get(other, StationState()), self.of[other]
        return (
            now.covered_s - then.covered_s > _SILENT_S
            and now.intervals - then.intervals >= _SILENT_INTERVALS
        )

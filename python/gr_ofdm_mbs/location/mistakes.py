"""Names the mistakes of a setup for which a station's reports are dropped."""

from collections import deque

from ..results.reports import Report
from ..support.values import shown

# Stations that follow one slider do not all change in the same interval. So a difference between
# stations that agreed before is a mistake only once it has come this often.
_PATIENCE = 4
_SETTINGS = {
    "samp_rate": "a sample rate of {:.12g} Hz",
    "symbol_len": "symbols of {} samples",
    "symbols": "intervals of {} symbols",
    "center_freq": "a centre frequency of {:.12g} Hz",
}


class Mistakes:
    """What a `Fusion` has against its stations.

    Attributes:
        said: A sentence for each kind of mistake and each station, in the order of their finding.
    """

    def __init__(self) -> None:
        self.said: list[str] = []
        self._told: set[tuple[int, str]] = set()
        self._standing: dict[tuple[int, str], str] = {}
        self._doubts: deque[object] = deque(maxlen=256)  # since an interval had every station
        self._accepted: set[int] = set()
        self._last: Report | None = None  # of the interval that closed last

    def accepted(self, report: Report) -> None:
        """A station's report was in order."""
        self._accepted.add(report.rx)

    def other_design(self, report: Report, identity: str) -> None:
        """A report has another design than the fusion."""
        self._note(
            report.rx,
            "other design",
            f"its receiver has the design {shown(report.design)} and the localizer has "
            f"{identity!r}, so its reports are dropped; give both the same design",
        )

    def no_position(self, report: Report, count: int) -> None:
        """A report is from beyond the last station."""
        self._note(
            report.rx,
            "no position",
            f"the localizer knows stations 0 to {count - 1} only, so this receiver's reports are "
            "dropped; check its station, and the localizer's stations",
        )

    def repeated(self, report: Report) -> None:
        """There are two different reports of one station and one interval."""
        self._note(
            report.rx,
            "repeated station",
            "two receivers report under this number, unless the station has started again, so "
            "the later reports are dropped; give each receiver its own station",
        )

    def other_settings(self, report: Report, other: Report) -> None:
        """A report cannot be joined with another."""
        ours, theirs = vars(report.timing), vars(other.timing)
        key = next(key for key in _SETTINGS if ours[key] != theirs[key])
        self._doubts.append(doubt := (report.rx, ours[key], theirs[key]))
        if report.rx not in self._accepted or self._doubts.count(doubt) >= _PATIENCE:
            mine, yours = (_SETTINGS[key].format(timing[key]) for timing in (ours, theirs))
            self._note(
                report.rx,
                "other settings",
                f"its receiver has {mine} and station {other.rx}'s has {yours}, so their reports "
                "cannot be joined; give all receivers the same",
            )

    def behind(self, reports: list[Report], receivers: int) -> list[str]:
        """The mistakes that may be why an interval lacks stations. Call it for each, in order."""
        report, last, self._last = reports[0], self._last, reports[0]
        if len(reports) >= receivers:
            self._standing.clear()
            self._doubts.clear()
        elif last and last.rx != report.rx and last.timing.symbols != report.timing.symbols:
            self.other_settings(report, last)
        return list(self._standing.values())

    def _note(self, station: int, kind: str, words: str) -> None:
        sentence = self._standing[station, kind] = f"station {station}: {kind}: {words}"
        if (station, kind) not in self._told:
            self._told.add((station, kind))
            self.said.append(sentence)

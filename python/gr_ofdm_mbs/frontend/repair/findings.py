"""What is known of an interval's samples, and the health of a station that follows from it."""

import json
from dataclasses import dataclass, field, replace

from ...results.health import LATE_PULSE, WRONG_STATION, Health, StillPath, kind_of
from ...results.reports import Detection, Report
from ...support.arrays import from_db
from . import diagnosis
from .references import AT_ZERO

_STRAY_BINS = 2.0
_ON_GRID = -0.6, 0.75  # samples; the later is 11 m from antenna to antenna
_COUPLING_DBFS, _COUPLING_DB = -55.0, 15.0  # and over the noise of a sample: no wall is so strong


@dataclass
class Findings:
    """They travel with the interval, from the block that repairs it to the one that detects.

    Attributes:
        paths: As in `Health`, each followed by its level in dBFS.
        coupling: The samples were divided by the self-coupling's gain. A target was close to it,
            whose likeness to what stands still has gone with the fault.
        stray_still: Something stands still that is no echo within the guard.
        wary: Something other than echoes may be left at any Doppler shift.
        strays: The Doppler bins that mostly hold such a thing, before any turn is taken back.
        groups: The design's.
    """

    level_dbfs: float = -300.0
    peak_dbfs: float = -300.0
    noise_dbfs: float = -300.0
    clipped: float = 0.0
    paths: list[tuple[int, float, float, float, float]] = field(default_factory=list)
    repairs: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    trusted: bool = True
    coupling: bool = False
    stray_still: bool = False
    wary: bool = False
    strays: list[int] = field(default_factory=list)
    groups: int = 1

    def warn(self, warning: str, trusted: bool) -> None:
        """Add a warning, which may condemn the interval."""
        self.warnings.append(warning)
        self.trusted &= trusted

    def to_bytes(self) -> bytes:
        """For a tag."""
        return json.dumps(vars(self)).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Findings":
        """The inverse of `to_bytes`."""
        return cls(**json.loads(data))

    def applied(self, report: Report) -> Report:
        """A report with its health, and without echoes if the samples are beyond repair."""
        health = self._health(report.rx, bool(report.detections))
        return replace(report, detections=report.detections * health.trusted, health=health)

    def without_strays(self, report: Report) -> Report:
        """For a detector that cannot tell an echo from a stray signal of its Doppler shift."""
        symbols, duration_s = report.timing.symbols, report.timing.duration_s

        def apart(detection: Detection, line: int) -> bool:
            turn = detection.tx % self.groups / self.groups
            bins = (detection.doppler_hz * duration_s + turn * symbols - line) % symbols
            return min(bins, symbols - bins) > _STRAY_BINS

        kept = (d for d in report.detections if all(apart(d, line) for line in self.strays))
        return replace(report, detections=tuple(kept))

    def _health(self, station: int, detected: bool) -> Health:
        """At a station, which has `detected` an echo or not."""
        warnings, trusted = list(self.warnings), self.trusted
        least = max(_COUPLING_DBFS, self.noise_dbfs + _COUPLING_DB)
        own = next((path for path in self.paths if path[0] == station), None)
        loudest = max((path[4] for path in self.paths), default=-300.0)
        coupled = own is not None and _ON_GRID[0] <= own[1] <= _ON_GRID[1]
        radio = self.peak_dbfs < 0.01  # no converter gives more, and every radio hears itself
        displaced = own is not None and not coupled and (own[1] < 0 or (radio and own[4] > least))
        if trusted and not coupled:
            others = [p[0] for p in self.paths if abs(p[1]) < AT_ZERO / 2 and p[4] > least]
            if others and radio:
                fault = diagnosis.OTHER_PULSE.format(others[0])
            elif own and displaced and from_db(own[4] - loudest) > 0.01:
                fault = (diagnosis.EARLY if own[1] < 0 else diagnosis.LATE).format(own[1])
            else:
                fault = "" if self.paths or detected else diagnosis.NO_SIGNAL
            warnings += [fault] * bool(fault)
            # A station with no self-coupling may hear a wall first, or a station beside it.
            trusted = kind_of(fault) in ("", LATE_PULSE, WRONG_STATION)
        return Health(
            station,
            self.level_dbfs,
            self.peak_dbfs,
            self.noise_dbfs,
            self.clipped,
            own[1] if own and (coupled or displaced) else None,
            tuple(StillPath(*path[:4]) for path in self.paths),
            self.repairs,
            tuple(warnings),
            trusted,
        )

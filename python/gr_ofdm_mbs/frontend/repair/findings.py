"""What is known of an interval's samples, and the health of a station that follows from it."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...results.health import LATE_PULSE, WRONG_STATION, Health, StillPath, kind_of, offset_key
from ...results.offsets import STILL, shifted
from ...results.reports import Detection, Report
from ...support.arrays import Array, from_db
from . import diagnosis
from .paths import AT_ZERO, COUPLING_DB, COUPLING_DBFS

_STRAY_BINS = 2.0  # from a stray line, within which the window's mainlobe is high
_EARLIEST = -0.6  # samples; no path is early, but its peak is known only so well among others


def decibels(power: float) -> float:
    """To a hundredth, with a floor."""
    return round(10 * math.log10(min(max(power, 1e-30), 1e30)), 2)


class Stray(NamedTuple):
    """Something that repeats and is no echo, at a Doppler shift of `turns` cycles a symbol.

    Attributes:
        level_db: The SNR of the false echoes that it may leave.
        far: It is most of what has that shift, as an echo from beyond the guard is.
    """

    turns: float
    level_db: float
    far: bool


@dataclass
class Findings:
    """They travel with the interval, from the stage that repairs it to the one that detects.

    Attributes:
        paths: As in `Health`, each followed by its level in dBFS.
        blurred: A target is so near the self-coupling that the radio's gain is not wholly known.
        unsteady: The still spectra of other stations whose gains changed, each with its group.
        least_noise: In a cell of the spectrum, if the symbols have weights.
        doppler_widening: Of the errors of speeds, since those weights shorten the interval.
        stray_still: Something stands still that is no echo within the guard.
        wary: Something other than echoes may be left at any Doppler shift.
        strays: Those that are known.
        groups: The design's.
        data: A reading of each symbol's data, by which antennas can be compared.
    """

    level_dbfs: float = -300.0
    peak_dbfs: float = -300.0
    noise_dbfs: float = -300.0
    clipped: float = 0.0
    paths: list[tuple[int, float, float, float, float]] = field(default_factory=list)
    repairs: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    trusted: bool = True
    blurred: bool = False
    unsteady: list[tuple[int, Array]] = field(default_factory=list)
    least_noise: float = 0.0
    doppler_widening: float = 1.0
    stray_still: bool = False
    wary: bool = False
    strays: list[Stray] = field(default_factory=list)
    groups: int = 1
    data: Array | None = None

    def warn(self, warning: str, trusted: bool) -> None:
        """Add a warning, which may condemn the interval."""
        self.warnings.append(warning)
        self.trusted &= trusted

    def to_bytes(self) -> bytes:
        """For a tag."""
        shapes = [(g, shape.astype("c8").view("f4").tolist()) for g, shape in self.unsteady]
        return json.dumps(vars(self) | {"unsteady": shapes, "data": None}).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Findings":
        """The inverse of `to_bytes`."""
        found = cls(**json.loads(data))
        found.unsteady = [(g, np.array(shape, "f4").view("c8")) for g, shape in found.unsteady]
        found.strays = [Stray(*stray) for stray in found.strays]
        return found

    @classmethod
    def joined(cls, antennas: list["Findings"]) -> "Findings":
        """For a sum of antennas: the health of the first, and what any of them has left."""
        gain_db = decibels(len(antennas))
        return replace(
            antennas[0],
            unsteady=max((each.unsteady for each in antennas), key=len),
            blurred=any(each.blurred for each in antennas),
            strays=[s._replace(level_db=s.level_db + gain_db) for e in antennas for s in e.strays],
            stray_still=any(each.stray_still for each in antennas),
            wary=any(each.wary for each in antennas),
        )

    def applied(self, report: Report, fitted: bool = True) -> Report:
        """A report with its health, and only the echoes that the samples bear out.

        Unless they were `fitted`, none is told from a far stray signal of its Doppler shift.
        """
        health = self.health(report.rx, bool(report.detections))
        found = [d for d in report.detections * health.trusted if self._holds(d, report, fitted)]
        if self.doppler_widening > 1:
            by = self.doppler_widening
            found = [replace(d, velocity_std_mps=by * d.velocity_std_mps) for d in found]
        for number, echo in enumerate(found if self.unsteady else ()):
            offset = self.repairs.get(offset_key(echo.tx))
            if offset and abs(echo.doppler_hz) * report.timing.duration_s > STILL:
                found[number] = shifted(report, echo, 0, offset)
        return replace(report, detections=tuple(found), health=health)

    def _holds(self, echo: Detection, report: Report, fitted: bool) -> bool:
        turns = echo.doppler_hz / report.timing.symbol_rate + echo.tx / self.groups
        for stray in self.strays:
            bins = abs((turns - stray.turns + 0.5) % 1 - 0.5) * report.timing.symbols
            # What stands still is taken out of all other rows exactly.
            reach = _STRAY_BINS if stray.turns * self.groups % 1 else 0.25
            hides = stray.far and not fitted and reach == _STRAY_BINS
            if bins < reach and (hides or echo.snr_db < stray.level_db):
                return False
        return True

    def health(self, station: int, detected: bool) -> Health:
        """At a station, which has `detected` an echo or not."""
        warnings, trusted = list(self.warnings), self.trusted
        least = max(COUPLING_DBFS, self.noise_dbfs + COUPLING_DB)
        own = next((path for path in self.paths if path[0] == station), None)
        loudest = max((path[4] for path in self.paths), default=-300.0)
        coupled = own is not None and _EARLIEST <= own[1] <= AT_ZERO
        radio = self.peak_dbfs < 0.01  # no converter gives more, and every radio hears itself
        displaced = own is not None and not coupled and (own[1] < 0 or (radio and own[4] > least))
        if trusted and not coupled:
            others = [p[0] for p in self.paths if abs(p[1]) < AT_ZERO and p[4] > least]
            if others and radio:
                fault = diagnosis.OTHER_PULSE.format(others[0])
            elif own and displaced and from_db(own[4] - loudest) > 0.01:
                fault = (diagnosis.EARLY if own[1] < 0 else diagnosis.LATE).format(own[1])
            else:
                fault = "" if self.paths or detected else diagnosis.NO_SIGNAL
            # A station with no self-coupling may hear a wall first, or a station beside it.
            trusted = kind_of(fault) in ("", LATE_PULSE, WRONG_STATION)
            if fault:  # off the grid, every echo is a stray signal
                warnings = [*(said for said in warnings if said != diagnosis.LINES), fault]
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

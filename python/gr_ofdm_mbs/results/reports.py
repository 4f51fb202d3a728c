"""What stations report, and what the localizer makes of it."""

import json
import math
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT
from ..support.errors import InputError
from ..support.files import parse_json
from ..support.values import flag, format_version, positive, real, whole
from ..waveform.wrapping import wrapped
from .cells import Cells
from .health import Health

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Timing:
    """Which symbols make up a processing interval, and the scale of its axes."""

    first_symbol: int
    symbols: int
    symbol_len: int
    samp_rate: float
    center_freq: float

    @property
    def symbol_rate(self) -> float:
        """Symbols a second: the span of Doppler shifts that can be told apart."""
        return self.samp_rate / self.symbol_len

    @property
    def time_s(self) -> float:
        """The interval's start, in seconds from the start of symbol 0."""
        return self.first_symbol * self.symbol_len / self.samp_rate

    @property
    def duration_s(self) -> float:
        """The interval's length."""
        return self.symbols / self.symbol_rate

    @property
    def range_bin_m(self) -> float:
        """Half the path that light travels in one sample."""
        return SPEED_OF_LIGHT / (2 * self.samp_rate)

    @property
    def velocity_bin_mps(self) -> float:
        """The speed of one Doppler bin."""
        return SPEED_OF_LIGHT / (2 * self.center_freq * self.duration_s)


@dataclass(frozen=True)
class Detection:
    """One echo of station `tx` at station `rx`, at the middle of an interval.

    `range_m` is half the path length and `velocity_mps` its rate of change. A target that
    approaches has a positive `doppler_hz`. The `std` fields are one standard deviation.

    Attributes:
        bearing_deg: Where it came from, anticlockwise from the x axis, if `rx` has antennas.
        other_bearings_deg: Those that fit as well, if any do.
        baseline_deg: The direction of the antennas' line, if they are on one. They then measure
            the angle to that line, and the bearing is that of a level ray at this angle.
    """

    rx: int
    tx: int
    delay_s: float
    doppler_hz: float
    range_m: float
    velocity_mps: float
    snr_db: float
    range_std_m: float
    velocity_std_mps: float
    bearing_deg: float | None = None
    bearing_std_deg: float | None = None
    other_bearings_deg: tuple[float, ...] | None = None
    baseline_deg: float | None = None


def detection_from_bins(
    rx: int,
    timing: Timing,
    tx: int,
    delay: float,
    doppler: float,
    snr: float,
    delay_std: float,
    doppler_std: float,
) -> Detection:
    """From samples of delay, Doppler bins and a ratio of powers."""
    doppler = wrapped(doppler, timing.symbols)
    metres, speed = timing.range_bin_m, timing.velocity_bin_mps
    return Detection(
        rx,
        int(tx),
        delay_s=delay / timing.samp_rate,
        doppler_hz=doppler / timing.duration_s,
        range_m=delay * metres,
        velocity_mps=-doppler * speed,
        snr_db=10 * math.log10(max(snr, 1e-30)),
        range_std_m=delay_std * metres,
        velocity_std_mps=doppler_std * speed,
    )


_COLUMNS = [each.name for each in fields(Detection) if each.default is MISSING][1:]
_ANGLES = [each.name for each in fields(Detection) if each.default is not MISSING]


@dataclass(frozen=True)
class Report:
    """One station's detections in one interval.

    Attributes:
        design: The identity of its design.
        fit_limited: The fit met the bound on its work, so echoes may be missing or misplaced.
        health: Of the samples. Blocks give it, unless their `repair` is off.
        clutter_removed: What stands still is not reported.
        cells: The spectrum around the moving echoes, for a tracker.
    """

    design: str
    rx: int
    timing: Timing
    detections: tuple[Detection, ...]
    fit_limited: bool = False
    health: Health | None = None
    clutter_removed: bool = False
    cells: Cells | None = field(default=None, repr=False, compare=False)

    @property
    def _trusted(self) -> bool:
        return not self.health or self.health.trusted

    def to_json(self) -> bytes:
        """The report as it travels between blocks and hosts."""
        head = {"format_version": FORMAT_VERSION, "design": self.design, "rx": self.rx}
        rows = [
            {key: float(f"{getattr(d, key):.9g}") for key in _COLUMNS} | {"tx": d.tx} | _angles(d)
            for d in self.detections
        ]
        head |= {key: True for key in ("fit_limited", "clutter_removed") if getattr(self, key)}
        head |= {"health": vars(self.health)} if self.health else {}
        head |= {"cells": vars(self.cells)} if self.cells else {}
        content = head | vars(self.timing) | {"detections": rows}
        return json.dumps(content, separators=(",", ":")).encode()

    @classmethod
    def from_json(cls, data: bytes | str) -> "Report":
        """The inverse of `to_json`. Raises `InputError` for anything else."""
        if len(data) > limits.MESSAGE_BYTES:
            raise InputError(f"a report is larger than the limit of {limits.MESSAGE_BYTES} bytes")
        content = parse_json(data)
        try:
            format_version("report", content["format_version"], FORMAT_VERSION)
            rx = whole("rx", content["rx"], 0, limits.STATIONS - 1)
            timing = Timing(
                whole("first_symbol", content["first_symbol"]),
                whole("symbols", content["symbols"], 1, limits.INTERVAL_SYMBOLS),
                whole("symbol_len", content["symbol_len"], 1, 2 * limits.FFT_LEN),
                positive("samp_rate", content["samp_rate"]),
                positive("center_freq", content["center_freq"]),
            )
            rows = content["detections"]
            if not isinstance(rows, list) or len(rows) > limits.DETECTIONS:
                raise InputError(f"detections must be a list of at most {limits.DETECTIONS}")
            detections = tuple(_parse(rx, row) for row in rows)
            limited = flag("fit_limited", content.get("fit_limited", False))
            removed = flag("clutter_removed", content.get("clutter_removed", False))
            health = Health.from_dict(content["health"]) if "health" in content else None
            if health and health.station != rx:
                raise InputError("not a report: its health is another station's")
            cells = Cells.from_dict(content["cells"]) if "cells" in content else None
            if cells and cells.rx != rx:
                raise InputError("not a report: its cells are another station's")
            design = str(content["design"])[:64]
            return cls(design, rx, timing, detections, limited, health, removed, cells)
        except (KeyError, TypeError) as error:
            raise InputError(f"not a report: {error} is missing or of the wrong kind") from None


def _angles(detection: Detection) -> dict[str, Any]:
    if detection.bearing_deg is None:
        return {}
    return {key: value for key in _ANGLES if (value := getattr(detection, key)) is not None}


def _parsed_angles(row: dict[str, Any]) -> list[Any]:
    if row.get("bearing_deg") is None:
        return []
    others, baseline = row.get("other_bearings_deg") or (), row.get("baseline_deg")
    if not isinstance(others, list | tuple) or len(others) >= limits.BEARINGS:
        raise InputError(f"a detection has at most {limits.BEARINGS} bearings")
    return [
        real("bearing_deg", row["bearing_deg"], -360, 360),
        real("bearing_std_deg", row["bearing_std_deg"], 1e-12, 360),
        tuple(real("a bearing", other, -360, 360) for other in others) or None,
        None if baseline is None else real("baseline_deg", baseline, -360, 360),
    ]


def _parse(rx: int, row: dict[str, Any]) -> Detection:
    numbers: list[Any] = [
        real(key, row[key], 1e-12 if "std" in key else -1e12, 1e12) for key in _COLUMNS[1:]
    ]
    tx = whole("tx", row["tx"], 0, limits.STATIONS - 1)
    return Detection(rx, tx, *numbers, *_parsed_angles(row))


@dataclass(frozen=True, kw_only=True)
class _OnEarth:
    """Where a position is on WGS 84, if the site says where it lies."""

    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None


@dataclass(frozen=True)
class Fix(_OnEarth):
    """A target's place and velocity at the middle of an interval, in the stations' coordinates.

    Attributes:
        position_covariance: In square metres; `position_std_m` is the root of its diagonal.
        pairs: How many transmitter and receiver pairs saw it.
        ambiguous: The chance is over 2 % that it is a ghost, or more than 5 m off.
        alternatives_m: Other positions that fit as well, such as a mirror image.
        probability: That it is a target seen directly, here or at one of the alternatives.
        radius_m: How far its echoes' points lie from its middle; 0 for a point.
    """

    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...]
    position_std_m: tuple[float, ...]
    velocity_std_mps: tuple[float, ...]
    position_covariance: tuple[tuple[float, ...], ...]
    pairs: int
    ambiguous: bool
    alternatives_m: tuple[tuple[float, ...], ...]
    probability: float = 1.0
    radius_m: float = 0.0


@dataclass(frozen=True)
class Track(_OnEarth):
    """A target that is followed from interval to interval, at the middle of this one.

    Attributes:
        id: Its number, which it keeps and no other track gets.
        pairs: How many transmitter and receiver pairs saw it in this interval.
        ambiguous: The stations cannot tell it from a mirror image, or its place is vague.
        age_s: Since it was first seen.
        unseen_s: Since it was last seen. Above 0 it is coasting.
        length_m: Along its heading. A person or a drone has about 0.5 m.
        probability: That it is a target, and no clutter or image of another.
    """

    id: int
    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...]
    position_std_m: tuple[float, ...]
    velocity_std_mps: tuple[float, ...]
    position_covariance: tuple[tuple[float, ...], ...]
    velocity_covariance: tuple[tuple[float, ...], ...]
    pairs: int
    ambiguous: bool
    age_s: float
    unseen_s: float
    length_m: float = 0.0
    probability: float = 1.0


@dataclass(frozen=True)
class Truth(_OnEarth):
    """Where a simulated target's centre really was, at the middle of an interval."""

    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...]
    kind: str
    name: str


@dataclass(frozen=True)
class Interval:
    """All that is known of one processing interval.

    Attributes:
        stations: Those that reported.
        truth: The scene's targets, from `simulate`. None from anywhere else.
        tracks: The confirmed ones, once a `Tracker` has seen the interval.
        health: Of each station that reported it.
        cells: For a tracker, of the stations that gave theirs; None unless most did.
    """

    time_s: float
    duration_s: float
    stations: tuple[int, ...]
    detections: tuple[Detection, ...]
    targets: tuple[Fix, ...]
    notes: tuple[str, ...] = ()
    truth: tuple[Truth, ...] | None = None
    tracks: tuple[Track, ...] | None = None
    health: tuple[Health, ...] = ()
    cells: tuple[Cells, ...] | None = field(default=None, repr=False, compare=False)

    def to_json(self) -> bytes:
        """One line of `--json` output, and the localizer's message. Only that has the cells."""
        shown = self if self.tracks is None else replace(self, cells=None)
        return json.dumps(shown, default=_known).encode()

    @classmethod
    def from_json(cls, data: bytes | str) -> "Interval":
        """The inverse of `to_json`. Raises `InputError` for anything else."""
        return _rebuilt(cls, parse_json(data))


_PARTS = {
    "detections": Detection,
    "targets": Fix,
    "truth": Truth,
    "tracks": Track,
    "health": Health,
    "cells": Cells,
}


def _frozen(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError("not an interval: it holds a number that is not finite")
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _rebuilt(kind: Any, content: Any) -> Any:
    """Keys that this release does not know are passed over."""
    if kind in (Health, Cells):
        return kind.from_dict(content)
    values = {}
    for each in fields(kind):
        if not isinstance(content, dict) or (each.name not in content and each.default is MISSING):
            raise InputError(f"not an interval: {each.name} is missing")
        if each.name in content:
            value = values[each.name] = _frozen(content[each.name])
            if each.name in _PARTS and isinstance(value, tuple):
                values[each.name] = tuple(_rebuilt(_PARTS[each.name], part) for part in value)
    return kind(**values)


def _known(result: Any) -> Any:
    if hasattr(result, "tolist"):  # a NumPy number
        return result.tolist()
    return {key: value for key, value in vars(result).items() if value is not None}

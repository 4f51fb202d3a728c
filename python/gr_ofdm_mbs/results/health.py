"""The state of a station's signal in one interval."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..support import limits
from ..support.errors import InputError
from ..support.values import flag, real, whole

# Kinds of warning that only the stations' positions can settle.
LATE_PULSE, WRONG_STATION = "late on the grid", "wrong station"
_MOST_ENTRIES, _LONGEST_WARNING = 32, 400
_LEVELS = "level_dbfs", "peak_dbfs", "noise_dbfs", "clipped"


class StillPath(NamedTuple):
    """The first strong path from a station that stands still: a self-coupling or a direct path.

    Attributes:
        delay: In samples.
        snr_db: Over the interval, with no taper.
    """

    tx: int
    delay: float
    doppler_hz: float
    snr_db: float


@dataclass(frozen=True)
class Health:
    """Levels are in dB against a sample of magnitude 1. docs/repair.md explains the entries.

    Attributes:
        clipped: The share of symbols in which a sample is at the converter's limit.
        own_pulse: The delay of the station's self-coupling in samples. None if there is none.
        paths: A `StillPath` for each station that has one. Clutter removal leaves these.
        repairs: What was repaired, each with its size.
        warnings: Each starts with its kind and a colon, and names a cause and a cure.
        trusted: If false, nothing of this station's makes a target in this interval.
    """

    station: int
    level_dbfs: float
    peak_dbfs: float
    noise_dbfs: float
    clipped: float = 0.0
    own_pulse: float | None = None
    paths: tuple[StillPath, ...] = ()
    repairs: dict[str, float] = field(default_factory=dict, hash=False)
    warnings: tuple[str, ...] = ()
    trusted: bool = True

    @classmethod
    def from_dict(cls, content: Any) -> "Health":
        """From its fields, as JSON has them. Raises `InputError` for anything else."""
        try:
            own, repairs, said = content.get("own_pulse"), content["repairs"], content["warnings"]
            if max(len(repairs), len(said)) > _MOST_ENTRIES or isinstance(said, str):
                raise TypeError
            return cls(
                _station(content["station"]),
                **{key: _number(key, content[key]) for key in _LEVELS},
                own_pulse=None if own is None else _number("own_pulse", own),
                paths=tuple(
                    StillPath(_station(tx), *(_number("a path", value) for value in rest))
                    for tx, *rest in content["paths"][: limits.STATIONS]
                ),
                repairs={_text(key): _number("a repair", size) for key, size in repairs.items()},
                warnings=tuple(map(_text, said)),
                trusted=flag("trusted", content["trusted"]),
            )
        except InputError:
            raise
        except (KeyError, TypeError, AttributeError, ValueError):
            raise InputError("a station's health is damaged") from None


def _station(value: Any) -> int:
    return whole("station", value, 0, limits.STATIONS - 1)


def _number(name: str, value: Any) -> float:
    return real(name, value, -1e12, 1e12)


def _text(value: Any) -> str:
    """It may come from another host, and goes to a terminal."""
    text = str.strip(value)[:_LONGEST_WARNING]
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def offset_key(station: int) -> str:
    """Of the repair by which a station's echoes were turned back."""
    return f"station_{station}_offset_hz"


def kind_of(warning: str) -> str:
    """What a warning is about, such as "clipping"."""
    return warning.partition(":")[0]


class NewWarnings:
    """Gives each kind of warning once for each station."""

    def __init__(self) -> None:
        self._told: set[tuple[int, str]] = set()

    def __call__(self, health: Health | None) -> list[str]:
        """Those that have not come before, each with its station."""
        if not health:
            return []
        lines = []
        for warning in health.warnings:
            key = health.station, kind_of(warning)
            if key not in self._told and len(self._told) < limits.STATIONS * _MOST_ENTRIES:
                self._told.add(key)
                lines.append(f"station {health.station}: {warning}")
        return lines

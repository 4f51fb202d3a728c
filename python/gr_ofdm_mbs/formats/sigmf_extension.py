"""The fields of our SigMF extension that repeat a live run: docs/ofdm_mbs.sigmf-ext.md."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.times import exact_time
from ..support.values import real, whole


@dataclass(frozen=True)
class LiveRun:
    """What `sigmf_sink` was told. Another tool's recording has None and zeros.

    Attributes:
        calibration: A calibration file's content, which `Calibration` checks.
        phases: As given to the receiver, which checks them.
    """

    design: Any
    station: int | None
    antenna: int | None
    device: str | None
    start_time: Fraction | None
    delay: float
    calibration: Any
    phases: Any
    bursts: tuple[int, int]
    outages: list[tuple[int, int]]

    @classmethod
    def of(cls, ours: dict[str, Any]) -> "LiveRun":
        """From the fields without their namespace."""

        def index(name: str, count: int) -> int | None:
            return whole(name, ours[name], 0, count - 1) if name in ours else None

        outages = ours.get("outages", [])
        if not isinstance(outages, list):
            raise InputError("its bursts or outages are damaged")
        if outages and not isinstance(outages[0], list):  # MATLAB writes one row as a flat list
            outages = [outages]
        start = ours.get("start_time")
        return cls(
            design=ours.get("design"),
            station=index("station", limits.STATIONS),
            antenna=index("antenna", limits.ANTENNAS),
            device=str(ours["device"]) if "device" in ours else None,
            start_time=None if start is None else exact_time("start_time", start),
            delay=real("delay", ours.get("delay", 0), -limits.PATH_DELAY, limits.PATH_DELAY),
            calibration=ours.get("calibration"),
            phases=ours.get("phases"),
            bursts=_pair(ours.get("bursts", [0, 0])),
            outages=[_pair(outage) for outage in outages],
        )


def _pair(counts: Any) -> tuple[int, int]:
    if not isinstance(counts, list) or len(counts) != 2:
        raise InputError("its bursts or outages are damaged")
    first, second = (whole("a burst or an outage", count, 0, 2**64 - 1) for count in counts)
    return first, second

"""Where the symbols lie in a received stream: the arguments that say so, checked."""

from typing import Any, NamedTuple

from ..frontend.calibration.stored import Calibration
from ..support import limits
from ..support.errors import InputError
from ..support.installation import require_core
from ..support.times import exact_time, split_time
from ..support.values import positive, real, whole
from ..waveform.spec import Spec


class Grid(NamedTuple):
    """As in `receiver`."""

    start_time: Any = None
    delay: Any = 0.0
    calibration: Any = None
    device: str | None = None
    burst_symbols: Any = 0
    burst_period: Any = 0

    def timing(self, samp_rate: Any, loop: Calibration | None) -> Any:
        """As the compiled code takes it."""
        if self.start_time is not None and samp_rate is None:
            raise InputError("start_time needs samp_rate")
        return require_core().grid_timing(
            0.0 if samp_rate is None else positive("samp_rate", samp_rate, 1e11),
            None if self.start_time is None else device_time("start_time", self.start_time),
            loop_delay(self.delay, loop),
            require_core().burst_pattern(*burst_lengths(self.burst_symbols, self.burst_period)),
        )


def loop_delay(delay: Any, loop: Calibration | None) -> float:
    """In samples, with that of the calibration as it was read."""
    given = real("delay", delay, -limits.PATH_DELAY, limits.PATH_DELAY)
    return given + (loop.delay if loop else 0)


def transmitter_count(spec: Spec, transmitters: Any) -> int:
    """How many of the design's stations are processed; None for all."""
    return whole(
        "transmitters", spec.stations if transmitters is None else transmitters, 1, spec.stations
    )


def device_time(name: str, value: Any) -> Any:
    """A time in any of the forms that `exact_time` reads."""
    return require_core().device_time(*split_time(exact_time(name, value)))


def burst_lengths(burst_symbols: Any, burst_period: Any) -> tuple[int, int]:
    """Symbols in a burst, and from one burst to the next. (0, 0) is unbroken."""
    symbols = whole("burst_symbols", burst_symbols, 0, 2**40)
    period = whole("burst_period", burst_period, 0, 2**40)
    if symbols > period:
        raise InputError(f"burst_period must be at least burst_symbols ({symbols}), not {period}")
    # A USRP needs a pause between bursts, so those with none are sent as one.
    return (symbols, period) if 0 < symbols < period else (0, 0)


def check_bursts(symbols: int, burst_symbols: Any, burst_period: Any) -> None:
    """Refuse bursts that are shorter than an interval."""
    if 0 < burst_lengths(burst_symbols, burst_period)[0] < symbols:
        raise InputError(
            f"an interval of {symbols} symbols does not fit a burst of {burst_symbols}"
        )


def outage(first: Any, until: Any) -> tuple[int, int]:
    """The first symbol that was not sent, and the first that was again."""
    return whole("first", first, 0, 2**64 - 1), whole("until", until, 0, 2**64 - 1)
